"""Tables as Markdown, LaTeX, HTML and CSV, in which users' text stays text."""

from dataclasses import dataclass

import pandas as pd
from markupsafe import Markup

from adrf_robust_dml.core.escaping import HARMLESS, for_latex, for_markdown, for_spreadsheet

_LONGEST_LABEL = 40  # Longer text gets a column wide enough for sentences.


@dataclass(frozen=True)
class Sheet:
    """One printed table. The first ``labels`` columns name the rows."""

    title: str
    header: list[str]
    body: list[list[str]]
    labels: int = 1

    def markdown(self) -> str:
        rule = ["---"] * self.labels + ["--:"] * (len(self.header) - self.labels)
        cells = [list(map(for_markdown, row)) for row in (self.header, *self.body)]
        lines = [f"| {' | '.join(row)} |" for row in (cells[0], rule, *cells[1:])]
        title = f"**{for_markdown(self.title)}**\n\n" if self.title else ""
        return title + "\n".join(lines) + "\n"

    def latex(self) -> str:
        rows = [" & ".join(map(for_latex, row)) + r" \\" for row in (self.header, *self.body)]
        alignment = "l" * self.labels + "r" * (len(self.header) - self.labels)
        lines = [r"\begin{table}", r"\centering", rf"\caption{{{for_latex(self.title)}}}"]
        lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", rows[0], r"\midrule"]
        lines += [*rows[1:], r"\bottomrule", r"\end{tabular}", r"\end{table}"]
        return "\n".join(lines) + "\n"

    def html(self) -> Markup:
        """A table that scrolls sideways if it is too wide. A ``Markup`` cell stays markup."""
        lines = [Markup('<p class="sheet-title">{}</p>').format(self.title)] if self.title else []
        lines += [
            Markup('<div class="scroll sheet" tabindex="0"><table>'),
            Markup("<thead>{}</thead>").format(self._html_row(self.header, "th")),
            Markup("<tbody>"),
            *(self._html_row(row, "td") for row in self.body),
            Markup("</tbody></table></div>"),
        ]
        return Markup("\n").join(lines)

    def _html_row(self, row: list[str], tag: str) -> Markup:
        cells = []
        for column, cell in enumerate(row):
            if len(Markup.escape(cell).striptags()) > _LONGEST_LABEL and column < self.labels:
                kind = Markup(' class="label prose"')
            else:
                kind = Markup(' class="label"' if column < self.labels else "")
            cells.append(Markup("<{0}{1}>{2}</{0}>").format(tag, kind, cell))
        return Markup("<tr>{}</tr>").format(Markup().join(cells))


def csv_text(table: pd.DataFrame, digits: int = 8) -> str:
    """CSV in which no name or cell can run as a spreadsheet formula."""

    def escape(value: object) -> object:
        return for_spreadsheet(value) if isinstance(value, str) else value

    def escape_column(column: pd.Series) -> pd.Series:
        if column.dtype.kind in "biuf":
            return column
        bare = column.astype("string[pyarrow]").fillna("").str.strip()
        risky = bare.str.match("[-=+@]") & ~bare.str.fullmatch(f"(?:{HARMLESS})")
        return column.mask(risky, column[risky].map(escape)) if risky.any() else column

    safe = table.apply(escape_column)
    header = [escape(name) for name in table.columns]
    return safe.to_csv(index=False, header=header, float_format=f"%.{digits}g", lineterminator="\n")
