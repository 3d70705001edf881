"""Each dose against the reference dose."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from adrf_robust_dml.analysis.answers import Effect
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.pictures import by_dose, draw_estimate, label_for, legend_above
from adrf_robust_dml.analysis.sections.section import Block, Section, drawing
from adrf_robust_dml.analysis.words import (
    change_text,
    dose_text,
    level_text,
    outcome_text,
    ratio_scope,
    with_limits,
)
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.sheets import Sheet
from adrf_robust_dml.presentation.style import BLACK, BLUE

DIFFERENCE = ["estimate", "lower", "upper"]
RATIO = ["ratio", "ratio_lower", "ratio_upper"]


def some_rows(effect: Effect, count: int) -> pd.DataFrame:
    """About ``count`` doses spread over the grid: supported ones if any are, and no reference."""
    table = effect.table[effect.table["dose"] != effect.reference].sort_values("dose")
    table = table[table["supported"]] if table["supported"].any() else table
    places = np.linspace(0, len(table) - 1, min(count, len(table)))
    return table.iloc[places.round().astype(int)]


def finding(analysis: Analysis) -> str | None:
    """One dose against the reference, as a difference and, where there is one, as a ratio."""
    if (effect := analysis.answers.effect) is None or effect.example["dose"] == effect.reference:
        return None
    row = effect.example
    level = analysis.request.level
    text = (
        f"Against {analysis.treatment} = {dose_text(analysis, effect.reference)}, "
        f"{analysis.treatment} = {dose_text(analysis, row['dose'])} changes "
        f"{outcome_text(analysis)} by {change_text(**row[DIFFERENCE], level=level)}."
    )
    if not effect.has_ratios:
        return text
    ratio, limits = with_limits(*row[RATIO])
    text += (
        f" That is a ratio of {ratio} ({limits}), with an E-value of {row['e_value']:.2f} "
        f"({row['e_value_interval']:.2f} for the interval)."
    )
    return " ".join(filter(None, [text, ratio_scope(analysis)]))


def _table(analysis: Analysis, effect: Effect) -> Sheet:
    """A few rows of effect.csv."""
    interval = f"{level_text(analysis.request.level)} interval"
    header = [analysis.treatment, "difference", interval]
    header += ["ratio", interval, "E-value"] * effect.has_ratios
    body = []
    for _, row in some_rows(effect, 7).iterrows():
        cells = [dose_text(analysis, row["dose"]), *with_limits(*row[DIFFERENCE])]
        if effect.has_ratios:
            cells += [*with_limits(*row[RATIO]), f"{row['e_value']:.2f}"]
        body.append(cells)
    return Sheet("", header, body, 0)


def _draw(axes: Axes, analysis: Analysis) -> None:
    effect = analysis.answers.effect
    assert effect is not None
    by_dose(axes, analysis, f"Change in {label_for(outcome_text(analysis), 36)}")
    against = f"Against {label_for(dose_text(analysis, effect.reference), 28)}"
    draw_estimate(
        axes, effect.table.sort_values("dose"), ("estimate", "lower", "upper"), BLUE, against
    )
    axes.axhline(0, color=BLACK, linewidth=0.8)
    legend_above(axes)


def _blocks(analysis: Analysis) -> list[Block]:
    effect = analysis.answers.effect
    assert effect is not None
    caption = (
        f"The difference from {analysis.treatment} = {dose_text(analysis, effect.reference)}, "
        f"with its {level_text(analysis.request.level)} interval at each dose. --reference "
        "chooses another dose."
    )
    blocks: list[Block] = [pages.paragraph(text) for text in filter(None, [finding(analysis)])]
    blocks.append(drawing(analysis, "effect", _draw, "The effect of each dose", caption))
    if (table := _table(analysis, effect)).body:
        blocks.append(table.html())
    if effect.has_ratios:
        blocks.append(
            pages.aside(
                "The E-value is the ratio that a hidden confounder would need, with both the dose "
                "and the outcome, to explain the ratio away."
            )
        )
    if reason := analysis.answers.unanswered.get("ratio"):
        blocks.append(pages.aside(f"There are no ratios: {reason.rstrip('.')}."))
    return blocks


SECTION = Section(
    "Against a reference dose", lambda analysis: analysis.answers.effect is not None, _blocks
)
