"""Outcomes with two values or a mass of zeros, on which a resistant loss goes wrong.

Such a loss takes the rarer value for contamination: a risk of 10% comes out as 0. So the methods
that have one use squared error here, without the rows that are errors by the outcome's own rules.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError, warn
from adrf_robust_dml.core.threads import catching
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.errors.census import Census, without_near_zeros
from adrf_robust_dml.estimators.robust.errors.ladder import first_pair
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.intake.columns import to_frame

# These rules and their limits are our own.
_FEWEST_OTHERS = 3  # A constant with one or two other values has outliers, not a second value.
_FEWEST_ZEROS = 5  # Fewer zeros than these, or than this share, are no mass.
_ZERO_SHARE = 0.01
_SPIKE = 3  # How many times as common as any other value zero must be, among both signs.
_PAIR_SHARE = 0.9  # Two values that hold this share of the rows make a two-valued outcome.
_CODE_DISTANCE = 4  # A code, such as 99, lies this many times the pair's distance from its middle.


@dataclass(frozen=True)
class Ties:
    """The way in which an outcome is tied.

    Attributes
    ----------
    description : str
        Completes "The outcome ...".
    pair : (float, float), optional
        The two values; None for a mass of zeros.
    sign : int
        1 or -1 if the other values lie on that side of the zeros, and otherwise 0.
    """

    description: str
    pair: tuple[float, float] | None = None
    sign: int = 0


def _of_pair(low: float, high: float) -> Ties:
    return Ties(f"is {low:g} or {high:g}", (low, high))


def _side_of_zero(y: Floats) -> int:
    """The side on which most of the other values lie, if zero is their bound."""
    sign = 1 if np.sum(y > 0) >= np.sum(y < 0) else -1
    return sign if Census(sign * y).zero_is_a_floor else 0


def _are_near(y: Floats, low: float, high: float) -> Bools:
    """Which values could go with this pair. The others are codes."""
    return np.abs(y - (low + high) / 2) <= _CODE_DISTANCE * (high - low)


def find_ties(y: Floats) -> Ties | None:
    """None for an ordinary outcome, such as a rounded one that passes through zero."""
    census = Census(y)
    y, values, counts = census.y, census.values, census.counts
    if counts.max() == 1 or len(values) == 1:
        return None
    pair = first_pair(values, counts)
    if len(y) - counts.max() < _FEWEST_OTHERS and tuple(values[pair]) != (0, 1):
        return None
    is_only_pair = _are_near(values, *values[pair]).sum() == 2
    if is_only_pair and counts[pair].sum() > len(y) / 2 and census.is_short_list:
        return _of_pair(*values[pair])
    if np.sum(y == 0) >= max(_FEWEST_ZEROS, _ZERO_SHARE * len(y)):
        sign = _side_of_zero(y)
        if sign or (y == 0).sum() >= _SPIKE * counts[values != 0].max():
            return Ties(f"is zero in {np.mean(y == 0):.0%} of rows", sign=sign)
    commonest = np.argsort(-counts, kind="stable")[:2]
    is_pair = counts[commonest].sum() >= _PAIR_SHARE * len(y)
    if is_pair and counts[commonest].min() >= _FEWEST_OTHERS:
        return _of_pair(*np.sort(values[commonest]))
    return None


def _errors_beside_zeros(sample: Sample, sign: int, seed: int) -> Bools:
    """The rows that RobustADRF flags, which knows a long tail from an error. No zero is one."""
    # Imported here, so that a fit to an ordinary outcome does not wait for them.
    from adrf_robust_dml.estimators.robust.estimator import RobustADRF
    from adrf_robust_dml.estimators.robust.two_doses import TwoDoseADRF

    y = without_near_zeros(sample.y)
    doses = sample.doses
    further_doses = pd.DataFrame(doses[:, 1:]).add_prefix("further dose ")
    X = pd.concat([to_frame(sample.covariates, len(y)), further_doses], axis="columns")
    judge = (TwoDoseADRF if len(np.unique(doses[:, 0])) == 2 else RobustADRF)(random_state=seed)
    # Among values of both signs the zeros would shrink the scale, so they are left out.
    weights = sample.weights if sign else sample.weights * (y != 0)
    with catching():  # They are about a curve that nobody sees.
        try:
            judge.fit(X, (sign or 1) * y, treatment=doses[:, 0], sample_weight=weights)
        except InputError:  # Too few rows or doses to judge by.
            return np.zeros(len(y), dtype=bool)
    return judge.outliers_ & (y != 0)


def _codes(y: Floats, low: float, high: float) -> Bools:
    """The rows of a two-valued outcome that hold a code: far from both, or below a 0 or a 1."""
    y = without_near_zeros(y)
    return ~_are_near(y, low, high) | ((y < 0) & (low in (0, 1)))


def errors_if_tied(sample: Sample, seed: int, method: str) -> Bools | None:
    """For a tied outcome, warn that squared error is used, and mark the rows to leave out of it.

    None for any other outcome, on which ``method`` goes ahead as usual.
    """
    if (ties := find_ties(sample.y)) is None:
        return None
    if ties.pair is None:
        errors = _errors_beside_zeros(sample, ties.sign, seed)
    else:
        errors = _codes(sample.y, *ties.pair)
    left_out = f", without {errors.sum():,} rows that look like errors" if errors.any() else ""
    warn(
        f"The outcome {ties.description}, and {method} would take its rarer values for outliers. "
        f"It used squared error instead{left_out}."
    )
    return errors


def check_quantile(y: Floats, tau: float) -> None:
    """Refuse a quantile that sits on a tied value, where it cannot follow the dose."""
    if (ties := find_ties(y)) is None:
        return
    if ties.pair is not None or np.quantile(without_near_zeros(y), tau) == 0:
        raise InputError(
            f"the outcome {ties.description}, so its {tau:g} quantile sits on a tied value and "
            "hides the effect of the dose. robust_adrf gives the curve of its mean."
        )
    warn(
        f"The outcome {ties.description}. The curve is of its {tau:g} quantile, which may lie far "
        "from its mean."
    )
