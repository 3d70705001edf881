"""What is said of values that may be errors or real, wherever both answers are given."""

import warnings

import numpy as np

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.numerals import column
from adrf_robust_dml.analysis.words import counted, dose_text


def doubted(analysis: Analysis) -> str:
    """Such as "4 doubted values"."""
    assert analysis.doubt is not None
    return counted(analysis.doubt.rows.sum(), "doubted value")


def conditions(analysis: Analysis) -> tuple[str, str]:
    """The clauses that tell the two answers apart: the main one's, and then the other's."""
    assert analysis.doubt is not None
    main, other = analysis.doubt.fits
    if analysis.doubt.rows.sum() == 1:
        one = {"errors": "an error", "real": "real"}
        return f"if the doubted value is {one[main]}", f"if it is {one[other]}"
    return f"if the {doubted(analysis)} are {main}", f"if they are {other}"


def _widest_gap(analysis: Analysis) -> str:
    """Where the curves part most. That may be at the doubted rows' doses, beyond the grid."""
    assert analysis.doubt is not None
    doses = np.union1d(analysis.fit.grid_, analysis.doses[analysis.doubt.rows])
    with warnings.catch_warnings(action="ignore"):  # The fit has warned of thin support.
        both = np.array(
            [analysis.doubt.if_errors.predict(doses), analysis.doubt.if_real.predict(doses)]
        )
    gaps = np.abs(both[1] - both[0])
    at = gaps.argmax()
    if_errors, if_real = column(both[:, at], gaps[at])
    return (
        f"The two curves part most at {analysis.treatment} = {dose_text(analysis, doses[at])}, "
        f"where the estimate is {if_errors} without them and {if_real} with them."
    )


def warning(analysis: Analysis) -> str | None:
    """Which values are doubted, how much that matters, and what to do."""
    if analysis.doubt is None:
        return None
    main, other = analysis.doubt.fits
    return (
        f"In {analysis.study.outcome.name}, {analysis.doubt.description}, and the data cannot "
        f"tell. {_widest_gap(analysis)} Check the rows that rows.csv marks as doubted against "
        "their source, and until then report both curves. The effects, slopes and tests take "
        f"them as {main}. To take them as {other}, set errors.doubted to {other} in spec.yaml, and "
        "give that to --spec."
    )
