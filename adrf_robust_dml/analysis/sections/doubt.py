"""What is said of values that may be errors or real, wherever both answers are given."""

import warnings

import numpy as np

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.numerals import column, exact
from adrf_robust_dml.analysis.words import counted, dose_text

_MOST_VALUES = 5


def doubted(analysis: Analysis) -> str:
    """Such as "4 doubted values"."""
    assert analysis.doubt is not None
    return counted(analysis.doubt.rows.sum(), "doubted value")


def conditions(analysis: Analysis) -> tuple[str, str]:
    """The clauses that tell the two answers apart."""
    assert analysis.doubt is not None
    if analysis.doubt.rows.sum() == 1:
        return "if the doubted value is an error", "if it is real"
    return f"if the {doubted(analysis)} are errors", "if they are real"


def _values(analysis: Analysis) -> str:
    """The distinct values if they are few, and otherwise their range."""
    assert analysis.doubt is not None
    values = np.unique(analysis.study.outcome.to_numpy()[analysis.doubt.rows])
    if len(values) > _MOST_VALUES:
        return f"from {exact(values[0])} to {exact(values[-1])}"
    return "; ".join(map(exact, values))


def _widest_gap(analysis: Analysis) -> str:
    """Where the curves part most. That may be at the doubted rows' doses, beyond the grid."""
    assert analysis.doubt is not None
    doses = np.union1d(analysis.fit.grid_, analysis.doses[analysis.doubt.rows])
    with warnings.catch_warnings(action="ignore"):  # The fit has warned of thin support.
        both = np.array([fit.predict(doses) for fit in (analysis.fit, analysis.doubt.fit)])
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
    return (
        f"The data cannot tell whether {counted(analysis.doubt.rows.sum(), 'value')} of "
        f"{analysis.study.outcome.name} ({_values(analysis)}) are errors or a real tail. "
        f"{_widest_gap(analysis)} Check the rows that rows.csv marks as doubted against their "
        "source, and until then report both curves. The effects, slopes and tests take them as "
        "errors; --set robust=false gives those with every row."
    )
