"""The rows to check against their source."""

import numpy as np

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.sections.section import Block, Section
from adrf_robust_dml.analysis.words import number
from adrf_robust_dml.core.types import Ints
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.sheets import Sheet

_MOST_ROWS = 12


def _most_surprising(analysis: Analysis) -> Ints:
    """Flagged rows first, and then by the size of the residual against its noise."""
    fit = analysis.fit
    surprise = np.abs(analysis.residuals) / np.maximum(getattr(fit, "noise_scale_", 1), 1e-150)
    order = np.lexsort((-surprise, ~fit.outliers_))[:_MOST_ROWS]
    # An unlikely 0 or 1 is no cause for suspicion.
    return order[fit.outliers_[order]] if analysis.family == "binary" else order


def _blocks(analysis: Analysis) -> list[Block]:
    study = analysis.study
    body = []
    names = [*study.doses, str(study.outcome.name)]
    for k in _most_surprising(analysis):
        row = study.rows[k]
        expected = study.outcome.iloc[k] - analysis.residuals[k]
        cells = [str(study.table.cells[name].iloc[row]) for name in names]
        verdict = "flagged" if analysis.fit.outliers_[k] else "kept"
        body.append([str(study.table.lines[row]), *cells, number(expected), verdict])
    text = (
        "The rows farthest from what the fit expects, given their noise. Check them against their "
        "source. rows.csv has every row."
    )
    return [pages.paragraph(text), Sheet("", ["line", *names, "expected", "verdict"], body).html()]


SECTION = Section(
    "The most suspicious rows",
    lambda analysis: len(_most_surprising(analysis)) > 0,
    _blocks,
    is_of_a_curve=False,
)
