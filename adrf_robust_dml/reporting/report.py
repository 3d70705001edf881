"""Write all of an experiment's tables and figures, and its page, unless they are up to date."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.harness.cache import CACHE_FOLDER
from adrf_robust_dml.harness.config import Experiment
from adrf_robust_dml.harness.fingerprint import PACKAGE, hash_files
from adrf_robust_dml.reporting.figure_kinds import FIGURE_KEYS
from adrf_robust_dml.reporting.index_page import PAGE, write_page
from adrf_robust_dml.reporting.performance import PerformanceTable, performance_tables
from adrf_robust_dml.reporting.results import SUMMARY_FOLDER, Results
from adrf_robust_dml.reporting.summaries import check_summary, write_summary
from adrf_robust_dml.reporting.tables import Pivot, default_table

_DRAWING_CODE = ("reporting/**/*.py", "presentation/*.py")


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


def main_tables(results: Results) -> Sequence[Pivot | PerformanceTable]:
    """What a run prints: the config's first table, or else the performance, or else the default."""
    if tables := results.experiment.tables:
        return [Pivot(results, tables[0])]
    return performance_tables(results) or [Pivot(results, default_table(results))]


@dataclass
class _Report:
    """Files are paths from the result folder. ``figures`` holds those that the page shows."""

    tables: list[Pivot | PerformanceTable] = field(default_factory=list)
    figures: dict[str, list[str]] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)


def _write_views(results: Results, suffix: str) -> _Report:
    check_views(results.experiment)
    folder, report = results.folder, _Report()
    paths = [write_summary(results, summary) for summary in results.experiment.summaries]
    for table in performance_tables(results):
        paths += table.write(folder / SUMMARY_FOLDER)
        report.tables.append(table)
    for pivot in pivots(results):
        paths += pivot.write(folder / "tables")
        report.tables.append(pivot)
    for spec in results.experiment.figures:
        from adrf_robust_dml.reporting.figures import draw_figure

        drawn = draw_figure(results, spec, folder / "figures", suffix)
        if suffix == "pdf":  # A page cannot show one as a picture.
            paths += drawn
            drawn = draw_figure(results, spec, folder / "figures", "png")
        paths += drawn
        report.figures[spec.name] = [_relative(path) for path in drawn]
    report.files = [_relative(path) for path in paths]
    return report


def _write_all(results: Results, suffix: str) -> _Report:
    try:
        report = _write_views(results, suffix)
    except InputError as error:
        # Failed fits are the usual cause, and the page is where to read their errors.
        write_page(results, [], {}, [], problem=str(error))
        raise
    write_page(results, report.tables, report.figures, report.files)
    return report


def write_report(results: Results, suffix: str = "png") -> list[Path]:
    return [results.folder / file for file in (*_write_all(results, suffix).files, PAGE)]


def refresh_report(results: Results) -> None:
    """Redraw only if the rows, the config, the drawing code or the drawn files have changed."""
    folder, stamp = results.folder, results.folder / CACHE_FOLDER / "report.json"
    code = [path for part in _DRAWING_CODE for path in PACKAGE.glob(part)]
    inputs = [
        hash_files([*results.paths.values(), *code]),
        results.experiment.model_dump_json(),
        metadata.version("matplotlib"),
    ]
    earlier: list[Path] = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(stamp.read_bytes())
        earlier = [path for path in folder.glob("*/*") if _relative(path) in record["files"]]
        if record["inputs"] == inputs and record["hash"] == hash_files(earlier):
            # The page also states the commit and the versions, which may have moved.
            tables: list[Pivot | PerformanceTable] = [
                *performance_tables(results),
                *pivots(results),
            ]
            write_page(results, tables, record["figures"], record["files"])
            return
    report = _write_all(results, "png")
    paths = [folder / file for file in report.files]
    for outdated in set(earlier) - set(paths):
        outdated.unlink()
    record = {"inputs": inputs, "files": report.files, "figures": report.figures}
    write_text(stamp, json.dumps(record | {"hash": hash_files(paths)}))


def _relative(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"
