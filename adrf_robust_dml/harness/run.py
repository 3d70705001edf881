"""Run an experiment: compute the fits that the cache lacks, then write the CSVs."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from itertools import count, islice
from pathlib import Path

from filelock import FileLock, Timeout

from adrf_robust_dml.harness.cache import CACHE_FOLDER, Cache
from adrf_robust_dml.harness.chores import OnProgress, unreported
from adrf_robust_dml.harness.executors import Executor
from adrf_robust_dml.harness.fingerprint import Keys
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.manifest import Manifest, manifest_record, write_manifest
from adrf_robust_dml.harness.plan import Plan
from adrf_robust_dml.harness.replaced import keeping_results
from adrf_robust_dml.harness.rows import Tally, write_rows
from adrf_robust_dml.harness.shards import WHOLE, Shard, check_free, write_notice, write_outcomes

# Our choice: enough to share a data set among many methods, yet little to lose with a task.
_FITS_PER_TASK = 64
# A job array's tasks start together. One that lost the lock should not wait hours to be refused.
_SECONDS_TO_CLAIM = 0.5


@dataclass(frozen=True)
class Finished:
    """A run's main CSV, how many fits it holds, how many were not cached, and how they ended."""

    path: Path
    size: int
    computed: int
    tally: Tally


@contextmanager
def exclusive(
    folder: Path, on_wait: Callable[[], None], shard: Shard | None = None
) -> Iterator[None]:
    """Keep other runs out of an experiment's, or a shard's, folder.

    The lock ends with the process.
    """
    check_free(folder, shard)
    (folder / CACHE_FOLDER).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / CACHE_FOLDER / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        time.sleep(_SECONDS_TO_CLAIM)
        check_free(folder, shard)
        on_wait()
        lock.acquire()
    try:
        check_free(folder, shard)
        if shard:
            write_notice(folder, shard, finished=False)
        for leftover in folder.rglob(".*.partial"):  # From a run that was killed while writing.
            with suppress(OSError):  # Windows cannot delete a file that something has open.
                leftover.unlink()
        yield
    finally:
        lock.release()


def run_experiment(
    plan: Plan,
    folder: Path,
    executor: Executor,
    *,
    on_notice: Callable[[str], None],
    shard: Shard | None = None,
    fresh: bool = False,
    on_progress: OnProgress = unreported,
) -> Finished:
    """Compute the fits that the cache lacks, then write the CSVs and the manifest.

    Parameters
    ----------
    plan : Plan
    folder : Path
        The experiment's own folder, which the caller holds through ``exclusive``.
    executor : Executor
    on_notice : callable
        Hears where earlier results were kept, if these replace them.
    shard : Shard, optional
        Run only this share, and store what ``merge`` needs.
    fresh : bool
        Compute every fit, whatever the cache holds.
    on_progress : callable, optional
        Hears how many of the missing fits are done, and of how many.

    Returns
    -------
    Finished
        A fit that fails is counted here and marked in its row. It raises nothing.
    """
    share = shard or WHOLE
    named = shard.naming(plan.experiment) if shard else plan.experiment
    key_of = plan.cache_keys()
    with closing(Cache(folder / CACHE_FOLDER / "fits.sqlite")) as cache:

        def is_missing(fit: Fit) -> bool:
            if plan.stored and plan.stored.outcome(fit):
                return False
            # A failure is stored for the CSV's sake, but the next run tries it again.
            stored = None if fresh or fit.timed else cache.get(key_of(fit))
            return stored is None or stored.error is not None

        def record(fit: Fit, outcome: Outcome) -> None:
            cache.put(key_of(fit), outcome)
            if plan.stored:  # At once, and not after every fit has run.
                plan.stored.check(fit, outcome)
            on_progress(next(done), missing)

        def outcome_of(fit: Fit) -> Outcome:
            if plan.stored and (earlier := plan.stored.outcome(fit)):
                return earlier
            if (stored := cache.get(key_of(fit))) is None:
                raise OSError(0, "the cache was damaged during the run", str(folder))
            if plan.stored:
                plan.stored.check(fit, stored)
            return stored

        def own_key(fit: Fit) -> str | None:
            """None for a row of the run that this one extends, which other code may have made."""
            return None if plan.stored and plan.stored.outcome(fit) else key_of(fit)

        def outcomes() -> Iterator[tuple[Fit, Outcome]]:
            return ((fit, outcome_of(fit)) for _, fit in share.rows(plan))

        done = count(1)
        size = sum(1 for _ in share.rows(plan))
        missing = sum(is_missing(fit) for _, fit in share.rows(plan))
        if missing:
            executor.start(plan)
            on_progress(0, missing)
            data_sets = islice(plan.by_data_set(), share.number - 1, None, share.count)
            groups = (list(filter(is_missing, fits)) for fits in data_sets)
            tasks = (
                fits[start : start + _FITS_PER_TASK]
                for fits in groups
                for start in range(0, len(fits), _FITS_PER_TASK)
            )
            executor.run(tasks, record, key_of.plugins, alone=plan.experiment.timed)
        with keeping_results(folder, plan.experiment, on_notice):
            tally = write_rows(folder, named, plan.factors, plan.values, outcomes)
            manifest = Manifest(
                plan.experiment,
                plan.factors,
                tally.details,
                libraries=key_of.libraries,
                inputs=key_of.hashes,
                folders={"config": plan.folder or str(Path.cwd()), "working": str(Path.cwd())},
            )
            described = manifest_record(manifest, size, tally.failed)
            if shard:
                described["shard"] = {"share": str(shard), "values": plan.values}
                described["shard"] |= {"all_rows": plan.size, "keys": _digest(plan, key_of)}
                rows = ((row, own_key(fit), fit, outcome_of(fit)) for row, fit in shard.rows(plan))
                described["shard"]["checksum"] = write_outcomes(folder, described, rows)
            write_manifest(folder, described)
    if shard:
        write_notice(folder, shard, finished=True)
    return Finished(folder / named.csv_name, size, missing, tally)


def _digest(plan: Plan, key_of: Keys) -> str:
    """A hash of all that the fits depend on, which is the same for every shard."""
    keys = "".join(key_of(fit) for fit in plan.fits() if fit.seed == plan.seeds[0])
    return sha256(keys.encode()).hexdigest()
