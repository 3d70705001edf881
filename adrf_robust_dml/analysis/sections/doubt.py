"""What is said of values that may be errors or real, wherever both answers are given."""

import numpy as np

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.numerals import column
from adrf_robust_dml.analysis.words import counted, outcome_column, point_text, with_and
from adrf_robust_dml.core.threads import catching
from adrf_robust_dml.estimators.robust.spec.choices import in_words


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
    fit, doubted = analysis.fit, analysis.study.doses.to_numpy()[analysis.doubt.rows]
    grid = fit.grid_[fit.supported_] if analysis.is_surface else fit.grid_[:, None]
    doses = np.unique(np.vstack([grid, doubted]), axis=0)
    with catching():  # The fit has warned of thin support.
        both = np.array(
            [analysis.doubt.if_errors.predict(doses), analysis.doubt.if_real.predict(doses)]
        )
    gaps = np.abs(both[1] - both[0])
    at = gaps.argmax()
    if_errors, if_real = column(both[:, at], gaps[at])
    return (
        f"The two curves part most at {point_text(analysis, doses[at])}, "
        f"where the estimate is {if_errors} without them and {if_real} with them."
    )


def _edits(analysis: Analysis) -> str:
    """What to set in spec.yaml for the other answer. It fixes choices that follow the verdict."""
    assert analysis.doubt is not None
    (_, main), (reading, other) = analysis.doubt.fits.items()
    edits = {"errors.doubted": reading}
    for section, key in ("outcome", "kind"), ("confounding", "nonadditive"):
        if (value := other.spec_[section][key]) != main.spec_[section][key]:
            edits[f"{section}.{key}"] = value if isinstance(value, str) else in_words(value)
    under = f", under curves.{analysis.treatment}" * bool(analysis.number)
    under += ", under joint" * analysis.is_surface
    return f"{with_and([f'{key} to {value}' for key, value in edits.items()])} in spec.yaml{under}"


def _no_chance(analysis: Analysis) -> str:
    """A 0/1 outcome with other values that are real is no event, whatever the labels say."""
    assert analysis.doubt is not None
    if not analysis.outcome_kind.is_chance() or analysis.doubt.if_real.family_ == analysis.family:
        return ""
    return " With them it is a mean, and no longer a chance."


def warning(analysis: Analysis) -> str | None:
    """Which values are doubted, how much that matters, and what to do."""
    if analysis.doubt is None:
        return None
    main, other = analysis.doubt.fits
    return (
        f"In {outcome_column(analysis)}, {analysis.doubt.description}, and the data cannot "
        f"tell. {_widest_gap(analysis)}{_no_chance(analysis)} Check the rows that rows.csv marks "
        "as doubted against their source, and until then report both curves. The effects, slopes "
        f"and tests take them as {main}. To take them as {other}, set {_edits(analysis)}, and "
        f"give that to --spec. If they are {main}, set errors.doubted to {main}."
    )
