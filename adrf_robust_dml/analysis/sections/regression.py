"""The plain regression that stands beside the curve."""

from matplotlib.axes import Axes

from adrf_robust_dml.analysis.capabilities import has_contrasts
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.pictures import beside_curve
from adrf_robust_dml.analysis.sections.section import Block, Section, drawing
from adrf_robust_dml.analysis.words import change_text, going, number, p_text
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.style import GREEN


def finding(analysis: Analysis) -> str | None:
    """The plain regression's answer to the headline's question, and whether the two agree."""
    if (opinion := analysis.opinion) is None:
        return f"A plain regression could not be fitted, because {analysis.why_no_opinion}."
    change = opinion.change
    size = change_text(change.estimate, change.lower, change.upper, analysis.request.level)
    text = (
        f"A plain {opinion.model} regression puts the change "
        f"{going(analysis, change.start, change.end)} at {size}."
    )
    if opinion.comparison is None:
        return text
    if opinion.disagrees:
        return f"{text} Over the grid, it and the curve differ by more than chance."
    return f"{text} Over the grid, it and the curve differ by no more than chance."


def disagreement(analysis: Analysis) -> str | None:
    """A warning, if the curve and the regression differ by more than chance."""
    opinion = analysis.opinion
    if opinion is None or opinion.comparison is None or not opinion.disagrees:
        return None
    found = opinion.comparison
    gap = abs(found.curve_change - found.regression_change)
    cause = "The regression is stiffer, in the dose and in the covariates, so it may be the one "
    cause += "that is off. Either way, the answer depends on the model: report both."
    if not has_contrasts(analysis.fit):
        cause = "Compare a run with the default method."
    return (
        f"The curve and a plain regression disagree ({p_text(found.p_value)}): going "
        f"{going(analysis, found.start, found.end)}, the curve changes by "
        f"{number(found.curve_change, gap)} and the regression by "
        f"{number(found.regression_change, gap)}. {cause}"
    )


def regression_model(analysis: Analysis) -> str | None:
    """What the plain regression was."""
    if (opinion := analysis.opinion) is None:
        return None
    rows = f"{'a random' if opinion.is_sampled else 'the'} {opinion.rows:,} "
    rows += "rows with a possible outcome" if analysis.family == "binary" else "unflagged rows"
    errors = "robust" if analysis.study.groups is None else "cluster-robust"
    return (
        f"The regression is {opinion.model}, on {rows}, with {errors} errors. It has "
        f"{opinion.dose_terms}, a line in each numeric covariate, an effect for each level of a "
        "category, and season and trend for a date. Its predictions are averaged over those rows."
    )


def _draw(axes: Axes, analysis: Analysis) -> None:
    beside_curve(axes, analysis, "regression", GREEN, "Plain regression")


def _blocks(analysis: Analysis) -> list[Block]:
    blocks: list[Block] = [pages.paragraph(str(finding(analysis)))]
    if (model := regression_model(analysis)) and not analysis.number:
        blocks.append(
            drawing(analysis, "regression", _draw, "The curve and a plain regression", model)
        )
    return blocks


SECTION = Section("A second opinion", lambda _: True, _blocks)
