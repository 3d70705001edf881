"""A data set together with the truth that only measures may see."""

from collections.abc import Callable
from dataclasses import dataclass

from adrf_robust_dml.core.types import Bools, Floats

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """What a data-generating process returns.

    Attributes
    ----------
    X : (n, covariates)
    treatment : (n,) or (n, treatments)
    y : (n,)
    outliers : (n,) which rows were corrupted.
    curve : doses -> E[Y(t)] in the uncorrupted population, at its true level.
    slope : doses -> the derivative of ``curve``.
    effect : (n,) each row's conditional effect, for a binary treatment.
    covariate_term : (n,) E[Y | T, X] - curve(T), for the oracle.

    All but the first three may be None, as for real data.
    """

    X: Floats
    treatment: Floats
    y: Floats
    outliers: Bools | None = None
    curve: Curve | None = None
    slope: Curve | None = None
    effect: Floats | None = None
    covariate_term: Floats | None = None
