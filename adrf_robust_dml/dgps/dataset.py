"""A data set together with the truth that only measures may see."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from adrf_robust_dml.core.types import Bools, Floats

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class Population:
    """The whole population, as kinds of row, for truths that the curve alone does not give.

    The kinds and their doses are the nodes of a quadrature rule, so no truth has Monte Carlo error.

    Attributes
    ----------
    doses : ndarray of shape (doses, kinds)
        The doses that each kind of row gets.
    masses : ndarray of shape (doses, kinds)
        The share of all rows that are of that kind and get that dose. They sum to 1.
    subgroup : ndarray of shape (kinds,)
        Each kind's label.
    mean : callable
        From doses, with kinds on the last axis, to m(t, X): each kind's mean outcome at its dose.
    """

    doses: Floats
    masses: Floats
    subgroup: NDArray[Any]
    mean: Callable[[Floats], Floats]

    def average(self, values: Floats) -> float:
        """The population's mean of ``values``, which are shaped as ``doses``."""
        return float((values * self.masses).sum())


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """What a data-generating process returns: the data, and the truth behind them.

    All fields are keywords, and all but the first three may be None, as for real data. An estimator
    is given the first seven. The others are the truth, which only measures see.

    Attributes
    ----------
    X : ndarray or DataFrame of shape (n, covariates)
        A frame may hold text, dates and blanks.
    treatment : ndarray of shape (n,) or (n, treatments)
        The doses.
    y : ndarray of shape (n,)
        The outcomes as recorded, with any corruption.
    groups : ndarray of shape (n,), optional
        Cluster labels.
    sample_weight : ndarray of shape (n,), optional
        Sampling weights.
    fit_params : mapping of str to ndarray, optional
        Further columns, each under the keyword by which ``fit`` takes it, such as "person_time".
    grid : ndarray, optional
        The doses at which to report the curve, where an even spacing would not suit.
    outliers : ndarray of bool, shape (n,), optional
        Which rows were corrupted.
    curve : callable, optional
        From doses to E[Y(t)] in the uncorrupted population, at its true level.
    slope : callable, optional
        From doses to the derivative of ``curve``.
    effect : ndarray of shape (n,), optional
        Each row's conditional effect, for a binary treatment.
    covariate_term : ndarray of shape (n,), optional
        E[Y | T, X] - curve(T), for the oracle.
    potential_outcomes : callable, optional
        From a dose for each row to the n uncorrupted outcomes under those doses.
    population : Population, optional
        For the true slopes, policies and subgroups' curves.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import Dataset
    >>> t = np.linspace(0, 1, 50)
    >>> data = Dataset(X=np.empty((50, 0)), treatment=t, y=2 * t, curve=lambda doses: 2 * doses)
    >>> data.curve(0.5), data.outliers
    (1.0, None)
    """

    X: Floats | pd.DataFrame
    treatment: Floats
    y: Floats
    groups: NDArray[Any] | None = None
    sample_weight: Floats | None = None
    fit_params: Mapping[str, Any] | None = None
    grid: Floats | None = None
    outliers: Bools | None = None
    curve: Curve | None = None
    slope: Curve | None = None
    effect: Floats | None = None
    covariate_term: Floats | None = None
    potential_outcomes: Callable[[Floats], Floats] | None = None
    population: Population | None = None


def fit_keywords(data: Dataset) -> dict[str, Any]:
    """What ``fit`` is given beside X, y and the treatment: only the columns that the data have."""
    columns = {
        "groups": data.groups,
        "sample_weight": data.sample_weight,
        **(data.fit_params or {}),
    }
    return {name: column for name, column in columns.items() if column is not None}


def checksum(values: Any) -> float:
    """A number that moves with any value or its place, but unlike a hash not with rounding."""
    flat = np.arcsinh(np.nan_to_num(np.asarray(values, dtype=float))).ravel()
    return float(flat @ np.sin(np.arange(1.0, len(flat) + 1)))
