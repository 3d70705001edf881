"""Write all of an experiment's tables and figures, unless they are up to date."""

import json
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.harness.cache import CACHE_FOLDER
from adrf_robust_dml.harness.config import Experiment
from adrf_robust_dml.harness.fingerprint import hash_files
from adrf_robust_dml.reporting.figure_kinds import FIGURE_KEYS
from adrf_robust_dml.reporting.results import Results
from adrf_robust_dml.reporting.summaries import check_summary, write_summary
from adrf_robust_dml.reporting.tables import Pivot, default_table


def check_views(experiment: Experiment) -> None:
    for summary in experiment.summaries:
        check_summary(summary)
    for figure in experiment.figures:
        if figure.kind not in FIGURE_KEYS:
            raise InputError(f"{figure.name}: {unknown('figure kind', figure.kind, FIGURE_KEYS)}")
        for key in FIGURE_KEYS[figure.kind]:
            if not getattr(figure, key):
                raise InputError(f"{figure.name}: a figure of kind {figure.kind} needs {key!r}")


def pivots(results: Results) -> list[Pivot]:
    tables = results.experiment.tables or [default_table(results)]
    return [Pivot(results, table) for table in tables]


def main_pivot(results: Results) -> Pivot:
    return Pivot(results, next(iter(results.experiment.tables), None) or default_table(results))


def write_report(results: Results, suffix: str = "png") -> list[Path]:
    check_views(results.experiment)
    paths = [write_summary(results, summary) for summary in results.experiment.summaries]
    paths += [path for pivot in pivots(results) for path in pivot.write(results.folder / "tables")]
    for spec in results.experiment.figures:
        from adrf_robust_dml.reporting.figures import draw_figure

        paths += draw_figure(results, spec, results.folder / "figures", suffix)
    return paths


def refresh_report(results: Results) -> None:
    """Redraw only if the rows, the config, the drawing code or the drawn files have changed."""
    folder, stamp = results.folder, results.folder / CACHE_FOLDER / "report.json"
    inputs = [
        hash_files([*results.paths.values(), *Path(__file__).parent.rglob("*.py")]),
        results.experiment.model_dump_json(),
        metadata.version("matplotlib"),
    ]
    earlier: list[Path] = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(stamp.read_bytes())
        earlier = [path for path in folder.glob("*/*") if _relative(path) in record["files"]]
        if record["inputs"] == inputs and record["hash"] == hash_files(earlier):
            return
    paths = write_report(results)
    for outdated in set(earlier) - set(paths):
        outdated.unlink()
    files = [_relative(path) for path in paths]
    write_text(stamp, json.dumps({"inputs": inputs, "files": files, "hash": hash_files(paths)}))


def _relative(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"
