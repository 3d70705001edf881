"""Run an experiment: compute the fits that the cache lacks, then write the CSVs."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from adrf_robust_dml.harness.cache import CACHE_FOLDER, Cache
from adrf_robust_dml.harness.chores import OnProgress, unreported
from adrf_robust_dml.harness.executors import Executor
from adrf_robust_dml.harness.fingerprint import Keys
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.manifest import Manifest, write_manifest
from adrf_robust_dml.harness.plan import Plan
from adrf_robust_dml.harness.rows import Tally, write_rows

# Our choice: enough to share a data set among many methods, yet little to lose with a task.
_FITS_PER_TASK = 64


@dataclass(frozen=True)
class Finished:
    """How many fits a run computed, rather than took from the cache, and how all of them ended."""

    computed: int
    tally: Tally


@contextmanager
def exclusive(folder: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Keep other runs out of an experiment's folder. The lock ends with the process."""
    (folder / CACHE_FOLDER).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / CACHE_FOLDER / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        on_wait()
        lock.acquire()
    try:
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
    fresh : bool
        Compute every fit, whatever the cache holds.
    on_progress : callable, optional
        Hears how many of the missing fits are done, and of how many.

    Returns
    -------
    Finished
        A fit that fails is counted here and marked in its row. It raises nothing.
    """
    key_of = Keys([*plan.data, *plan.methods, *plan.measures])
    with closing(Cache(folder / CACHE_FOLDER / "fits.sqlite")) as cache:

        def is_missing(fit: Fit) -> bool:
            # A failure is stored for the CSV's sake, but the next run tries it again.
            stored = None if fresh or fit.timed else cache.get(key_of(fit))
            return stored is None or stored.error is not None

        def record(fit: Fit, outcome: Outcome) -> None:
            cache.put(key_of(fit), outcome)
            on_progress(next(done), missing)

        def outcome_of(fit: Fit) -> Outcome:
            if (stored := cache.get(key_of(fit))) is None:
                raise OSError(0, "the cache was damaged during the run", str(folder))
            return stored

        done = count(1)
        missing = sum(map(is_missing, plan.fits()))
        if missing:
            executor.start(plan)
            on_progress(0, missing)
            groups = (list(filter(is_missing, fits)) for fits in plan.by_data_set())
            tasks = (
                fits[start : start + _FITS_PER_TASK]
                for fits in groups
                for start in range(0, len(fits), _FITS_PER_TASK)
            )
            executor.run(tasks, record, key_of.plugins, alone=plan.experiment.timed)
        tally = write_rows(folder, plan, outcome_of)
    manifest = Manifest(plan.experiment, plan.factors, tally.details, libraries=key_of.libraries)
    write_manifest(folder, manifest, plan.size, tally.failed)
    return Finished(missing, tally)
