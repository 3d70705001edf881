"""Pivot tables: statistics over seeds, as CSV, Markdown and LaTeX."""

import math
from pathlib import Path

import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.escaping import for_latex, for_markdown
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.harness.config import Table
from adrf_robust_dml.presentation.sheets import Sheet, csv_text
from adrf_robust_dml.reporting.results import Results, describe, groups, level_text, over_seeds

LEGEND = "Mean ± standard deviation over seeds (Monte Carlo standard error)."


def _cell(statistics: dict[str, float]) -> str:
    mean = statistics["mean"]
    sd = statistics["sd"]
    mcse = statistics["mcse"]
    size = max(abs(mean), 0 if math.isnan(sd) else sd)
    form = ".2e" if 0 < size < 1e-3 or size >= 1e6 else ".3f" if size < 100 else ".1f"
    text = "" if math.isnan(mean) else f"{mean:{form}}"
    if not math.isnan(sd):
        text += f" ± {sd:{form}} ({mcse:{form}})"
    return f"{text} [{statistics['failed']} failed]".strip() if statistics["failed"] else text


def default_table(results: Results) -> Table:
    """The first measure, by every factor that varies."""
    rows = results.rows()
    varying = results.varying(rows)
    columns = ["p"] if "p" in varying else []
    by = [factor for factor in varying if factor != "p"] or ["method"]
    value = rows.columns[len(results.factors)]
    return Table(name="summary", value=[value], rows=by, columns=columns)


def write_sheets(folder: Path, name: str, sheets: list[Sheet], note: str) -> list[Path]:
    """Write one table as Markdown and as LaTeX."""
    markdown = "\n".join(sheet.markdown() for sheet in sheets)
    latex = "\n".join(sheet.latex() for sheet in sheets)
    texts = {
        folder / f"{name}.md": f"{markdown}\n{for_markdown(note)}".rstrip() + "\n",
        folder / f"{name}.tex": f"% Needs booktabs. {for_latex(note)}\n{latex}",
    }
    for path, text in texts.items():
        write_text(path, text)
    return list(texts)


class Pivot:
    """One of a config's tables, with the statistics of ``over_seeds`` in each cell.

    Parameters
    ----------
    results : Results
    table : Table

    Attributes
    ----------
    tidy : DataFrame
        A row for each cell.
    note : str
        What the cells hold, and any factor that they average over.
    """

    def __init__(self, results: Results, table: Table) -> None:
        self._table = table
        rows = results.view(table)
        by = list(dict.fromkeys([*table.split, *table.rows, *table.columns]))
        for value in table.value:
            if len(rows) and rows[value].dtype.kind not in "biuf" and value != "converged":
                raise InputError(f"{table.name}: the column {value!r} does not hold numbers")
        self.tidy = pd.DataFrame(
            dict(zip(by, levels, strict=True)) | {"metric": value} | over_seeds(cell, value)
            for levels, cell in groups(rows, by)
            for value in table.value
        )
        if self.tidy.empty:
            self.tidy = pd.DataFrame(columns=[*by, "metric", "mean"])
        pooled = [
            factor
            for factor in results.varying(rows)
            if factor not in by and (rows.groupby(by, dropna=False)[factor].nunique() > 1).any()
        ]
        self.note = LEGEND if "seed" in rows else ""
        self.note += f" Averaged over {', '.join(pooled)}." if pooled else ""

    def sheets(self) -> list[Sheet]:
        """The table as text: a sheet for each level of its ``split``."""
        table = self._table
        across = table.columns + ["metric"] * (len(table.value) > 1 or not table.columns)
        sheets = []
        for split, part in groups(self.tidy, table.split) if len(self.tidy) else ():
            body: dict[tuple[str, ...], dict[str, str]] = {}
            for record in part.to_dict("records"):
                row = tuple(level_text(record[factor]) for factor in table.rows)
                column = describe(across, tuple(record[factor] for factor in across))
                body.setdefault(row, {})[column] = _cell(record)
            header = list(dict.fromkeys(column for cells in body.values() for column in cells))
            lines = [[*row, *(cells.get(c, "") for c in header)] for row, cells in body.items()]
            names = [table.title or ", ".join(table.value), describe(table.split, split)]
            title = ": ".join(filter(None, names))
            sheets.append(Sheet(title, [*table.rows, *header], lines, len(table.rows)))
        return sheets

    def markdown(self) -> str:
        return "\n".join(sheet.markdown() for sheet in self.sheets())

    def write(self, folder: Path) -> list[Path]:
        """Write it as CSV, Markdown and LaTeX, and return the paths."""
        path = folder / f"{self._table.name}.csv"
        write_text(path, csv_text(self.tidy))
        return [path, *write_sheets(folder, self._table.name, self.sheets(), self.note)]
