"""The report's sections, in order. A new one is a file with a ``SECTION``, and its name here."""

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.sections import (
    assumptions,
    data,
    effect,
    estimate,
    lags,
    mean_curve,
    method,
    opening,
    over_time,
    overlap,
    policy,
    regression,
    row_effects,
    sensitivity,
    slope,
    subgroups,
    surface,
    suspicious_rows,
    tail,
)

SECTIONS = (
    opening.SECTION,
    estimate.SECTION,
    over_time.SECTION,
    effect.SECTION,
    lags.SECTION,
    slope.SECTION,
    policy.SECTION,
    subgroups.SECTION,
    row_effects.SECTION,
    sensitivity.SECTION,
    mean_curve.SECTION,
    regression.SECTION,
    overlap.SECTION,
    surface.SECTION,
    data.SECTION,
    method.SECTION,
    tail.SECTION,
    suspicious_rows.SECTION,
    assumptions.SECTION,
)


def findings(analysis: Analysis) -> list[str]:
    """What the terminal says of one curve after its headline, in the report's order."""
    if analysis.is_surface:
        return [mean_curve.outliers(analysis)]
    found = [
        lags.scope(analysis),
        effect.finding(analysis),
        over_time.finding(analysis),
        *slope.findings(analysis),
        policy.finding(analysis),
        subgroups.finding(analysis),
        row_effects.finding(analysis),
        sensitivity.finding(analysis),
        mean_curve.outliers(analysis),
        regression.finding(analysis),
    ]
    return list(filter(None, found))
