"""Find one row's fit in a result folder, and what has changed since it ran."""

import csv
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from itertools import islice
from pathlib import Path

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.harness.fingerprint import Keys, source_hash
from adrf_robust_dml.harness.fits import Fit
from adrf_robust_dml.harness.manifest import MANIFEST, Manifest, read_manifest, result_folders
from adrf_robust_dml.harness.plan import Plan
from adrf_robust_dml.harness.randomness import import_plugins
from adrf_robust_dml.harness.rows import is_row_of
from adrf_robust_dml.harness.shards import WHOLE, read_notice


def _recorded(path: Path, number: int | None) -> tuple[int, dict[str, str]]:
    """That row of the CSV, counted from 1, or with None its first failed one."""
    count = 0
    try:
        with path.open(encoding="utf-8", newline="") as file:
            for count, row in enumerate(csv.DictReader(file), start=1):
                if count == number or (number is None and row.get("status") == "failed"):
                    return count, row
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if number is None:
        raise InputError(f"no fit failed in {path}. Choose a row with --row")
    raise InputError(f"--row {number}: {path} has the rows 1 to {count}, below its header")


def _folders(manifest: Manifest, on_notice: Callable[[str], None]) -> tuple[Path, Path]:
    """The run's working folder and its config's. If they are gone, this one stands in."""
    here = Path.cwd()
    working, config = (Path(manifest.folders.get(name, here)) for name in ("working", "config"))
    if not working.is_dir():
        on_notice(f"The run's working folder {working} is gone, so this one is used.")
        if not config.is_dir():
            config = here / os.path.relpath(config, working)
        working = here
    elif working != here:
        on_notice(f"Working in {working}, as the run did.")
    return working, config if config.is_dir() else here


def _changes(manifest: Manifest, keys: Keys) -> Iterator[str]:
    if manifest.source_hash != source_hash():
        yield "the source of adrf-robust-dml"
    for name, version in manifest.libraries.items():
        if keys.libraries.get(name, version) != version:
            yield f"{name} ({version} then, {keys.libraries[name]} now)"
    for name in manifest.inputs | keys.hashes if manifest.inputs else ():
        if manifest.inputs.get(name) != keys.hashes.get(name):
            yield name if name in keys.hashes else f"{name} (not found)"


@contextmanager
def replaying(
    folder: Path, number: int | None, on_notice: Callable[[str], None]
) -> Iterator[tuple[int, Fit, dict[str, str]]]:
    """Enter the run's working folder, and yield a row's number, its fit and its recorded cells.

    Parameters
    ----------
    folder : Path
        An experiment's or a shard's.
    number : int or None
        The row of its main CSV, counted from 1 below the header. None is the first that failed.
    on_notice : callable
        Hears why the fit may not go as it did.
    """
    if not (folder / MANIFEST).is_file():
        folder, *others = result_folders(folder)
        if others:
            raise InputError(f"{folder.parent} holds several experiments. Name one, as {folder}")
    manifest = read_manifest(folder, shard_allowed=True)
    experiment = manifest.experiment
    shard, _ = read_notice(folder)
    path = folder / (shard.naming(experiment) if shard else experiment).csv_name
    number, recorded = _recorded(path, number)
    working, config = _folders(manifest, on_notice)
    with chdir(working):
        sys.path += [str(each) for each in (config.resolve(), working) if str(each) not in sys.path]
        import_plugins([experiment.data, experiment.methods, experiment.measures])
        # To skip anything now would renumber the rows.
        plan = Plan(experiment.model_copy(update={"skip_missing": False}), config)
        _, fit = next(islice((shard or WHOLE).rows(plan), number - 1, None), (None, None))
        # A CSV that was sorted or cut would otherwise have another fit replayed in its name.
        if fit is None or not is_row_of(fit, recorded):
            raise InputError(f"row {number} of {path} is not the one that the run wrote there")
        if changes := ", ".join(_changes(manifest, plan.cache_keys())):
            on_notice(f"Changed since the run, so the result may differ: {changes}")
        yield number, fit, recorded
