"""A paired summary as a table: the scenarios down the side, and the rivals across the top."""

from pathlib import Path

from adrf_robust_dml.harness.config import Summary
from adrf_robust_dml.reporting.result_sheet import DIFFERS, ResultSheet
from adrf_robust_dml.reporting.results import Results, groups, shown
from adrf_robust_dml.reporting.summaries import current_rows
from adrf_robust_dml.reporting.tables import Entry, laid_out, renamed, with_error, write_sheets


class PairedTable:
    """A sheet for each variant of ``versus``."""

    note = "Mean difference on the same data sets (Monte Carlo standard error)."

    def __init__(self, results: Results, spec: Summary) -> None:
        self._spec = spec
        self._rows = current_rows(results, spec.name)
        self._seeds = results.experiment.seeds
        self._scenario, self._rivals = results.sides(self._rows, spec.over)

    def sheets(self) -> list[ResultSheet]:
        spec = self._spec
        sheets = []
        parts = groups(self._rows, ["versus"])
        for (versus,), part in parts:
            entries = []
            for record in part.to_dict("records"):
                text = with_error(record["gap"], record["se"], spec.digits)
                if 0 < record["seeds"] < self._seeds:
                    text += f" [{record['seeds']} of {self._seeds} seeds]"
                differs = record["lower"] > 0 or record["upper"] < 0
                entries.append(Entry(record, text, DIFFERS * differs))
            title = f"{renamed(spec, spec.value)} minus that of {renamed(spec, shown(versus))}"
            if given := spec.caption or spec.title:
                title = f"{given}: {title}" if len(parts) > 1 else given
            sheets.append(laid_out(title, entries, self._scenario, self._rivals, spec))
        return sheets

    def write(self, folder: Path) -> list[Path]:
        return write_sheets(folder, self._spec, self.sheets(), self.note)


def paired_tables(results: Results) -> list[PairedTable]:
    """One for each paired summary."""
    summaries = results.experiment.summaries
    return [PairedTable(results, spec) for spec in summaries if spec.kind == "paired"]
