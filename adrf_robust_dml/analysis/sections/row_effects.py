"""The X-learner's effect for each row, for a treatment with two values."""

import numpy as np
from matplotlib.axes import Axes

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.pictures import label_for
from adrf_robust_dml.analysis.sections.section import Block, Section, drawing
from adrf_robust_dml.analysis.words import number
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.style import BLUE


def finding(analysis: Analysis) -> str | None:
    """The mean and the spread of the rows' effects, or why there are none."""
    if not analysis.study.has_two_doses:
        return None
    if analysis.effects is None:
        return "The X-learner cannot take so many categories, so single rows have no effects."
    mean = np.average(analysis.effects, weights=analysis.study.weights)
    low, high = (number(each) for each in np.quantile(analysis.effects, [0.1, 0.9]))
    return (
        f"The X-learner's effects for single rows average {number(mean)}, and 80% lie between "
        f"{low} and {high}; that spread includes noise. The average effect above is doubly robust."
    )


def _draw(axes: Axes, analysis: Analysis) -> None:
    axes.hist(np.asarray(analysis.effects), 30, color=BLUE, alpha=0.8)
    axes.set(xlabel=f"Estimated effect on {label_for(analysis.study.outcome.name)}", ylabel="Rows")


def _blocks(analysis: Analysis) -> list[Block]:
    caption = "The X-learner's effect for each row, given its covariates. These have no intervals."
    picture = drawing(analysis, "row_effects", _draw, "Histogram of conditional effects", caption)
    return [pages.paragraph(str(finding(analysis))), *[picture] * (analysis.effects is not None)]


SECTION = Section("Effects for single rows", lambda analysis: analysis.study.has_two_doses, _blocks)
