"""Two or three treatments at once."""

from matplotlib.axes import Axes

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.pictures import MOST_POINTS
from adrf_robust_dml.analysis.sections.estimate import estimates
from adrf_robust_dml.analysis.sections.mean_curve import outliers
from adrf_robust_dml.analysis.sections.section import Block, Section, drawing
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.style import RED


def _draw(axes: Axes, analysis: Analysis) -> None:
    analysis.fit.plot(axes)
    axes.autoscale(False)
    shown = analysis.study.doses.to_numpy()[analysis.fit.outliers_][:MOST_POINTS]
    axes.scatter(shown[:, 0], shown[:, 1], s=10, c=RED, lw=0, rasterized=True)


def _blocks(analysis: Analysis) -> list[Block]:
    third = ", averaged over the third" * (analysis.study.doses.shape[1] > 2)
    caption = (
        f"The estimate of {analysis.study.outcome.name} if everyone got each combination of "
        f"doses{third}. Red dots are flagged rows."
    )
    text = (
        f"This surface is by the method {analysis.method}, and is what curve.csv holds. It can "
        "show how the treatments act together, but it is biased if the doses depend on the "
        f"covariates. {outliers(analysis)}"
    )
    return [
        pages.paragraph(text),
        drawing(analysis, "surface", _draw, "The estimated surface", caption, is_wide=True),
        estimates(analysis, 9).html(),
    ]


SECTION = Section(
    "The treatments together",
    lambda analysis: analysis.is_surface and not analysis.no_surface,
    _blocks,
    is_of_a_curve=False,
)
