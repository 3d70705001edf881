"""A table of results, with its marks, that fits a terminal, a screen and a printed page."""

import re
from dataclasses import dataclass, field, replace

from markupsafe import Markup

from adrf_robust_dml.core.escaping import for_latex, for_markdown
from adrf_robust_dml.presentation.sheets import Sheet
from adrf_robust_dml.reporting.ranking import BEST, TIED, UNRANKED

DIFFERS = "differs"
SIGNS = {BEST: "*", TIED: "†", UNRANKED: "‡", DIFFERS: "*"}
_MEANINGS = {
    BEST: "the best method in its scenario",
    TIED: "tied with the best: the 95% interval of their paired difference holds 0",
    UNRANKED: "not ranked: some seeds failed or are blank, or the width comes with coverage "
    "below the nominal level",
    DIFFERS: "the 95% interval excludes 0",
}
# About what LaTeX's article class has room for.
_PRINTED_CHARACTERS = 70
_PRINTED_LINES = 40
_PRINTED_NAME = 14
# A little more than a character and a cell's padding take on the page, in rem.
_CHARACTER = 0.58
_PADDING = 1.1


def legend(marks: set[str], *, bold: bool = True) -> str:
    """What the marks mean. Where there is no bold type, the best has a sign too."""
    signs = SIGNS | ({BEST: "Bold:"} if bold else {})
    return " ".join(f"{signs[mark]} {words}." for mark, words in _MEANINGS.items() if mark in marks)


def _words(text: str) -> list[str]:
    """The pieces between which a name may be broken."""
    return re.split(r"(?<=[_ ])", text)


@dataclass(frozen=True)
class ResultSheet(Sheet):
    """A cell is a number and then, after a space, its errors. ``marks`` go by (row, column)."""

    marks: dict[tuple[int, int], str] = field(default_factory=dict)

    def _cells(self, row: int, *, bold: bool = True) -> list[tuple[str, str, str]]:
        """The number with its sign, the errors and the mark of each cell after the labels."""
        cells = []
        for column, text in list(enumerate(self.body[row]))[self.labels :]:
            mark = self.marks.get((row, column), "")
            number, _, errors = ("", "", text) if text.startswith("[") else text.partition(" ")
            sign = "" if bold and mark == BEST else SIGNS.get(mark, "")
            cells.append((number + sign, errors, mark))
        return cells

    def plain(self) -> list[list[str]]:
        """The body for a terminal, with signs for all the marks."""
        return [
            row[: self.labels] + [f"{n} {e}".strip() for n, e, _ in self._cells(k, bold=False)]
            for k, row in enumerate(self.body)
        ]

    def markdown(self) -> str:
        lines = [Sheet.markdown(replace(self, body=[]))]
        for k, row in enumerate(self.body):
            cells = list(map(for_markdown, row[: self.labels]))
            for number, errors, mark in self._cells(k):
                text = for_markdown(f"{number} {errors}")
                cells.append(f"**{text}**" if mark == BEST else text)
            lines.append(f"| {' | '.join(cells)} |\n")
        return "".join(lines)

    def _latex_row(self, k: int, *, stacked: bool) -> list[str]:
        labels = list(map(for_latex, self.body[k][: self.labels]))
        cells = self._cells(k)
        numbers = [re.sub("^-", "$-$", for_latex(number)) for number, _, _ in cells]
        numbers = [
            rf"\textbf{{{number}}}" if mark == BEST else number
            for number, (_, _, mark) in zip(numbers, cells, strict=True)
        ]
        errors = [for_latex(errors) for _, errors, _ in cells]
        if stacked and any(errors):
            lines = [labels + numbers, [""] * self.labels + errors]
        else:
            lines = [labels + [f"{n} {e}".strip() for n, e in zip(numbers, errors, strict=True)]]
        return [" & ".join(line) + r" \\" for line in lines]

    def latex(self, note: str = "") -> str:
        """A wide table has its errors beneath and shrinks to fit; a long one is continued."""
        columns = zip(self.header, *self.body, strict=True)
        wide = sum(max(map(len, column)) + 2 for column in columns) > _PRINTED_CHARACTERS
        header = list(map(for_latex, self.header))
        for k in (k for k, name in enumerate(self.header) if wide and len(name) > _PRINTED_NAME):
            lines = map(for_latex, re.split(r"(?<=[_ ])(?=\S{3})(?<!= )", self.header[k]))
            header[k] = r"\shortstack[r]{" + r"\\".join(rf"\strut {x}" for x in lines) + "}"
        alignment = "l" * self.labels + "r" * (len(header) - self.labels)
        step = _PRINTED_LINES // (1 + wide)
        footnote = [rf"\par\smallskip{{\footnotesize {for_latex(note)}\par}}"] if note else []
        text = []
        for start in range(0, len(self.body), step):
            rows = range(len(self.body))[start : start + step]
            tabular = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
            tabular += [" & ".join(header) + r" \\", r"\midrule"]
            tabular += [line for k in rows for line in self._latex_row(k, stacked=wide)]
            tabular += [r"\bottomrule", r"\end{tabular}"]
            if wide:
                shrink = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
                tight = r"\small\setlength{\tabcolsep}{3pt}\providecommand{\resizebox}[3]{#3}"
                tabular = [tight, shrink, *tabular[:-1], tabular[-1] + "}"]
            caption = "Continued." if start else for_latex(self.title)
            text += [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
            text += [*tabular, *footnote, r"\end{table}"]
        return "\n".join(text) + "\n"

    def html(self) -> Markup:
        """Where the table is wider than the screen, the style sheet folds each row into a block."""

        def breakable(text: str) -> Markup:
            return Markup("<wbr>").join(re.split("(?<=_)", text))

        lines = [Markup('<p class="sheet-title">{}</p>').format(self.title)] if self.title else []
        longest = [
            max(len(word) for text in column for word in _words(text))
            for column in zip(self.header, *self.body, strict=True)
        ]
        width = sum(_CHARACTER * length + _PADDING for length in longest)
        lines.append(
            Markup('<div class="results" style="font-size: {:.2f}rem">').format(width / 10)
        )
        sides = ["label" if k < self.labels else "number" for k in range(len(self.header))]
        heads = map(Markup('<th class="{}">{}</th>').format, sides, map(breakable, self.header))
        lines.append(Markup("<table><thead><tr>{}</tr></thead>").format(Markup().join(heads)))
        label = Markup('<td class="label" data-name="{}">{}</td>')
        cell = Markup('<td class="{}" data-name="{}">{} <small>{}</small></td>')
        for k, row in enumerate(self.body):
            cells = list(map(label.format, self.header, map(breakable, row[: self.labels])))
            names = [name.replace("_", "_\N{ZERO WIDTH SPACE}") for name in self.header]
            for name, (number, errors, mark) in zip(
                names[self.labels :], self._cells(k), strict=True
            ):
                shown = Markup("<strong>{}</strong>").format(number) if mark == BEST else number
                cells.append(cell.format(mark, name, shown, errors))
            lines.append(Markup("<tr>{}</tr>").format(Markup().join(cells)))
        return Markup("\n").join([*lines, Markup("</table></div>")])
