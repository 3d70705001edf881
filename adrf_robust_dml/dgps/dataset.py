"""A data set together with the truth that only measures may see."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from adrf_robust_dml.core.types import Bools, Floats

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class Population:
    """The whole population, as kinds of row, for truths that the curve alone does not give.

    Attributes
    ----------
    doses, masses : (doses, kinds) the doses that each kind of row gets, and the share of all rows.
    subgroup : (kinds,) a label for each.
    mean : doses, with kinds on the last axis -> the mean outcome of each kind under its dose.
    """

    doses: Floats
    masses: Floats
    subgroup: NDArray[Any]
    mean: Callable[[Floats], Floats]

    def average(self, values: Floats) -> float:
        return float((values * self.masses).sum())


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """What a data-generating process returns.

    Attributes
    ----------
    X : (n, covariates) array, or a data frame that may hold text, dates and blanks.
    treatment : (n,) or (n, treatments)
    y : (n,)
    groups : (n,) cluster labels.
    sample_weight : (n,) sampling weights.
    grid : the doses at which to report the curve, where an even spacing would not suit.
    outliers : (n,) which rows were corrupted.
    curve : doses -> E[Y(t)] in the uncorrupted population, at its true level.
    slope : doses -> the derivative of ``curve``.
    effect : (n,) each row's conditional effect, for a binary treatment.
    covariate_term : (n,) E[Y | T, X] - curve(T), for the oracle.
    potential_outcomes : a dose for each row -> (n,) the uncorrupted outcomes under those doses.
    population : for the true slopes, policies and subgroups' curves.

    All but the first three may be None, as for real data. An estimator is given the first six.
    """

    X: Floats | pd.DataFrame
    treatment: Floats
    y: Floats
    groups: NDArray[Any] | None = None
    sample_weight: Floats | None = None
    grid: Floats | None = None
    outliers: Bools | None = None
    curve: Curve | None = None
    slope: Curve | None = None
    effect: Floats | None = None
    covariate_term: Floats | None = None
    potential_outcomes: Callable[[Floats], Floats] | None = None
    population: Population | None = None
