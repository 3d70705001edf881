"""Write DETAILED_RESULTS.md: the scorecard's summary, the claims, an index and the tables."""

import os
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from adrf_robust_dml.core.escaping import for_markdown
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.harness import bundled
from adrf_robust_dml.reporting.paper import claims
from adrf_robust_dml.reporting.paper.links import read_links
from adrf_robust_dml.reporting.paper.scorecard import VERDICTS
from adrf_robust_dml.reporting.report import pivots
from adrf_robust_dml.reporting.results import Results

_OPENING = """# Detailed results

`adrf check-paper` generates this file from the result CSVs. It sets our numbers beside those of
Eichi Uehara, "SHIFT: Robust Double Machine Learning for Average Dose-Response Functions under
Heavy-Tailed Contamination". The project's `docs/reproduction.md` explains the differences.

## Scorecard

{totals}. Each is a row of {scorecard}.

A published mean of k seeds agrees with our mean of R seeds if they differ by at most
3 s sqrt(1/k + 1/R) plus the printed rounding, where s is our standard deviation across seeds. A
bound agrees if it holds. Timings are compared as ratios to Standard-DML."""

_CLAIMS = """## The paper's claims, on {seeds} seeds

A cell counts for or against a claim if its 95% interval lies wholly on that side. A comparison of
two methods is paired: the other method's RMSE minus SHIFT's, on the same data sets."""


def totals(card: pd.DataFrame) -> str:
    agree, differ, missing = (int((card["verdict"] == verdict).sum()) for verdict in VERDICTS)
    return (
        f"Of {len(card):,} published numbers, {agree:,} agree ({agree / len(card):.1%}), "
        f"{differ:,} differ and {missing:,} are not computed"
    )


class _Document:
    def __init__(self, experiments: dict[str, Results], path: Path) -> None:
        self._experiments, self._path = experiments, path

    def link(self, file: Path) -> str:
        relative = Path(os.path.relpath(file, self._path.parent)).as_posix()
        return f"[{for_markdown(file.name)}]({quote(relative)})" if file.exists() else "not run"

    def _command_and_file(self, experiment: str, file: str, source: str | None = None) -> str:
        if not experiment:
            return " | "
        command = f"`adrf {bundled.find(experiment).number or experiment}`"
        if (results := self._experiments.get(experiment)) is None:
            return f"{command} | not run"
        own = results.folder / file
        return f"{command} | {self.link(own if own.exists() else results.path(source))}"

    def table_index(self, card: pd.DataFrame) -> str:
        lines = ["| Paper's table | Agree | Differ | Not computed | Command | File |"]
        lines.append("|---|--:|--:|--:|---|---|")
        for table, rows in card.groupby("table", sort=False):
            link = read_links().tables[table][-1]
            counts = " | ".join(str((rows["verdict"] == verdict).sum()) for verdict in VERDICTS)
            place = self._command_and_file(link.experiment, f"tables/{table}.md", link.source)
            lines.append(f"| {table} | {counts} | {place} |")
        return "\n".join(lines)

    def figure_index(self) -> str:
        lines = ["| Paper's figure | Command | File |", "|---|---|---|"]
        for label, place in read_links().figures.items():
            experiment, _, name = place.partition("/")
            file = f"figures/{name or label}.png"
            lines.append(f"| {label} | {self._command_and_file(experiment, file)} |")
        return "\n".join(lines)

    def tables(self) -> list[str]:
        parts = []
        for each in bundled.experiments():
            if results := self._experiments.get(each.name):
                title = for_markdown(results.experiment.title)
                parts.append(f"### {f'{each.number.upper()} {each.name}'.strip()}: {title}")
                parts += [
                    f"{pivot.markdown()}\n{for_markdown(pivot.note)}".strip()
                    for pivot in pivots(results)
                ]
        return parts


def write_document(
    experiments: dict[str, Results], card: pd.DataFrame, card_path: Path, path: Path
) -> None:
    document = _Document(experiments, path)
    parts = [_OPENING.format(totals=totals(card), scorecard=document.link(card_path))]
    parts += [document.table_index(card), "## Figures", document.figure_index()]
    if sweep := experiments.get(claims.EXPERIMENT):
        parts.append(_CLAIMS.format(seeds=sweep.experiment.seeds))
        parts.append(claims.claims_sheet(sweep).markdown().strip())
    write_text(path, "\n\n".join([*parts, "## Tables", *document.tables()]) + "\n")
