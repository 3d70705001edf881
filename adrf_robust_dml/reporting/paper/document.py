"""Write what ``check-paper`` finds: the scorecard, DETAILED_RESULTS.md, and the same as a page."""

from functools import partial
from math import isnan
from pathlib import Path

import pandas as pd

from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.harness import bundled
from adrf_robust_dml.harness.chores import Chore, OnProgress, in_turn, unreported
from adrf_robust_dml.presentation.pages import html_page
from adrf_robust_dml.presentation.sheets import csv_text
from adrf_robust_dml.reporting.index_page import PAGE
from adrf_robust_dml.reporting.paper import evidence, findings, scatter
from adrf_robust_dml.reporting.paper.blocks import (
    Block,
    Bullets,
    FileLink,
    Grid,
    Heading,
    Paragraph,
    Picture,
    Piece,
)
from adrf_robust_dml.reporting.paper.claims import claims_sheet
from adrf_robust_dml.reporting.paper.links import read_links
from adrf_robust_dml.reporting.paper.side_by_side import LEGEND, side_by_side
from adrf_robust_dml.reporting.report import pivots
from adrf_robust_dml.reporting.results import Results

CARD = "scorecard.csv"
TABLES = "scorecard_tables.csv"
PLOT = "scorecard.png"
_TITLE = "Detailed results"
_SOURCE = (
    'Our numbers beside those of Eichi Uehara, "SHIFT: Robust Double Machine Learning for Average '
    'Dose-Response Functions under Heavy-Tailed Contamination". The command adrf check-paper '
    "writes this from the result CSVs."
)
_RULE = [
    "A published mean of k seeds agrees with our mean of R seeds if they differ by no more than "
    "the tolerance: 3 s √(1/k + 1/R) plus the printed rounding, where s is our standard deviation "
    "across seeds.",
    "A cell is informative if its tolerance is at most half the published value.",
    "A cell is a repeat if another reports the same fits. The one that the paper ran on most seeds "
    "is counted.",
    "A bound agrees if it holds, and a p-value if it falls on the same side of 0.05. Neither has a "
    "tolerance, so neither is informative.",
]
_TIMES = (
    "Times depend on the machine and its load, so no count above includes them. Each ratio is of "
    "two methods' times on one machine; ours has its standard error across seeds."
)
_ORDERS = (
    "The ratio is the median of ours over the paper's. A ranking is of the methods at one design "
    "and setting. It is the same only if every pair is, even those that differ by chance alone."
)
_CLAIMS = (
    "A cell counts for or against a claim if its 95% interval lies wholly on that side. Two "
    "methods are compared on the same data sets; for RMSE, as the other's minus SHIFT's. In about "
    "half of the seeds, the region holds too few rows for 25% of outliers. Under the shortfall "
    "rule uniform they are then drawn from all rows, and under cap they stay inside."
)


def _out_of(part: int, whole: int) -> str:
    return f"{part} of {whole}" if whole else ""


class _Document:
    """The sections of the results: a method for each, and ``blocks`` for their order."""

    def __init__(self, experiments: dict[str, Results], card: pd.DataFrame, folder: Path) -> None:
        self._experiments = experiments
        self._card = card
        self._folder = folder
        self.by_table = evidence.by_table(card)

    def _file(self, experiment: str, file: str, text: str = "") -> Piece:
        if (results := self._experiments.get(experiment)) is None:
            return "not run" if experiment else ""
        path = results.folder / file
        # A folder from the first release has no page until `adrf report` draws one.
        return FileLink(path if path.exists() or file != PAGE else results.path(None), text)

    def opening(self) -> list[Block]:
        points = [*findings.agreement(self._card), *findings.on_the_region(self._experiments)]
        blocks: list[Block] = [Paragraph(_SOURCE), Bullets([*points, findings.READINGS])]
        if (self._folder / PLOT).exists():
            blocks.append(Picture(self._folder / PLOT, scatter.CAPTION))
        return blocks

    def claims(self) -> list[Block]:
        heading = Heading("The paper's claims, on 100 seeds")
        return [heading, Paragraph(_CLAIMS), Grid.of(claims_sheet(self._experiments))]

    def tables(self, heading: str, names: list[str]) -> list[Block]:
        blocks: list[Block] = [Heading(heading), Paragraph(LEGEND)]
        for name in names:
            table = self._card[self._card["table"] == name]
            if table["ours"].notna().any():
                title = read_links().main_tables.get(name) or ", ".join(table["metric"].unique())
                blocks += [Heading(f"{name}: {title}", 3), side_by_side(table)]
        return blocks

    def scores(self) -> list[Block]:
        header = ["Paper's table", "Experiment", "Agree", "Counted cells that agree", "Ratio"]
        body: list[list[Piece]] = []
        for row in self.by_table.itertuples():
            used = self._card.loc[self._card["table"] == row.table, "experiment"].iloc[-1]
            used = used or read_links().tables[row.table][-1].experiment
            body.append(
                [
                    row.table,
                    self._file(used, PAGE, used),
                    _out_of(row.agrees, row.cells),
                    _out_of(row.counted_agree, row.counted),
                    "" if isnan(row.median_ratio) else f"{row.median_ratio:.2f}",
                    _out_of(row.same_rankings, row.rankings),
                    _out_of(row.same_pairs, row.pairs),
                ]
            )
        files = [FileLink(self._folder / name) for name in (CARD, TABLES)]
        return [
            Heading("Scorecard"),
            Paragraph(findings.totals(self._card), "See", files[0], "and", files[1]),
            Bullets(_RULE),
            Paragraph(_ORDERS),
            Grid([*header, "Same rankings", "Same pairs"], body, labels=2),
        ]

    def times(self) -> list[Block]:
        body: list[list[Piece]] = [
            [f"{row.method} / {row.unit}", f"{row.published:.2f}", f"{row.ours:.3f} ± {row.se:.3f}"]
            for row in evidence.time_ratios(self._card).itertuples()
        ]
        grid = Grid(["Ratio of times", "The paper's", "Ours"], body, labels=1)
        return [Heading("Times"), Paragraph(_TIMES), grid] if body else []

    def figures(self) -> list[Block]:
        body: list[list[Piece]] = []
        for label, place in read_links().figures.items():
            experiment, _, name = place.partition("/")
            body.append([label, experiment, self._file(experiment, f"figures/{name or label}.png")])
        return [Heading("Figures"), Grid(["Paper's figure", "Experiment", "File"], body, labels=3)]

    def suite(self, suite: str, heading: str) -> list[Block]:
        """Every table of the experiments in one suite, or nothing if none has been run."""
        blocks: list[Block] = []
        for name, results in self._experiments.items():
            if results.experiment.suite == suite:
                blocks.append(Heading(f"{name}: {results.experiment.title}", 3))
                for pivot in pivots(results):
                    for sheet in pivot.sheets():
                        blocks += [Paragraph(f"{sheet.title}. {pivot.note}"), Grid.of(sheet)]
        return [Heading(heading), *blocks] if blocks else []

    def experiments(self) -> list[Block]:
        commands = {each.name: f"adrf {each.number or each.name}" for each in bundled.experiments()}
        body: list[list[Piece]] = [
            [
                self._file(name, PAGE, name),
                results.experiment.title,
                commands.get(name, ""),
                str(results.experiment.seeds),
                str(int((results.rows()["status"] == "failed").sum())),
            ]
            for name, results in self._experiments.items()
        ]
        header = ["Experiment", "What", "Command", "Seeds", "Failed fits"]
        return [Heading("Every experiment"), Grid(header, body, labels=3)]

    def blocks(self, on_progress: OnProgress) -> list[Block]:
        main = list(read_links().main_tables)
        others = [name for name in self.by_table["table"] if name not in main]
        sections: list[Chore] = [
            self.opening,
            self.claims,
            partial(self.tables, "The main tables", main),
            self.scores,
            self.times,
            self.experiments,
            self.figures,
            partial(self.suite, "robust", "RobustADRF"),
            partial(self.suite, "questions", "The questions after a curve"),
            partial(self.tables, "The paper's other tables", others),
        ]
        return [block for section in in_turn(sections, on_progress) for block in section]


def write_results(
    experiments: dict[str, Results],
    card: pd.DataFrame,
    folder: Path,
    document: Path,
    on_progress: OnProgress = unreported,
) -> None:
    """Write the scorecard's files, and the detailed results as Markdown and as a page.

    Parameters
    ----------
    experiments : dict
        The results of each experiment, by name.
    card : DataFrame
        Their ``scorecard``.
    folder : Path
        Where the scorecard's files and the page go.
    document : Path
        The Markdown file.
    on_progress : callable, optional
        Hears how many sections are done, and of how many.
    """
    contents = _Document(experiments, card, folder)
    write_text(folder / CARD, csv_text(card, digits=6))
    write_text(folder / TABLES, csv_text(contents.by_table, digits=4))
    if len(evidence.comparable(card)):
        scatter.draw_scatter(card, folder / PLOT)
    blocks = contents.blocks(on_progress)
    parts = [f"# {_TITLE}", *(block.markdown(document.parent) for block in blocks)]
    write_text(document, "\n\n".join(parts) + "\n")
    # In one experiment's own folder, index.html is that experiment's page.
    is_taken = any(results.folder == folder for results in experiments.values())
    page = folder / ("scorecard.html" if is_taken else PAGE)
    write_text(page, html_page(_TITLE, [block.html(folder) for block in blocks]))
