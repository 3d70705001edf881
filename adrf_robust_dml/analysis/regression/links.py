"""The three regressions. Each link is canonical, so the mean's derivative is the variance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, xlogy

from adrf_robust_dml.core.types import Floats


@dataclass(frozen=True)
class Model:
    """A generalised linear model. ``deviance`` gives each row's, from outcomes and means."""

    name: str
    link: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]
    deviance: Callable[[Floats, Floats], Floats]


def _logistic_deviance(y: Floats, mean: Floats) -> Floats:
    """A pseudo-outcome may lie beyond 0 and 1. Its best fit is then taken to be at the bound."""
    best = y.clip(0, 1)
    saturated = xlogy(best, best) + xlogy(1 - best, 1 - best)
    return 2 * (saturated - y * np.log(mean) - (1 - y) * np.log1p(-mean))


# A level whose outcomes are all 0 has an effect of minus infinity, so the means below are bounded.
LEAST_SQUARES = Model(
    name="least squares",
    link=np.asarray,
    mean=np.asarray,
    variance=np.ones_like,
    deviance=lambda y, mean: (y - mean) ** 2,
)
QUASI_POISSON = Model(
    name="quasi-Poisson",
    link=np.log,
    mean=lambda eta: np.exp(np.clip(eta, -100, 100)),
    variance=np.asarray,
    deviance=lambda y, mean: 2 * (xlogy(y, y / mean) - y + mean),
)
LOGISTIC = Model(
    name="logistic",
    link=logit,
    mean=lambda eta: expit(np.clip(eta, -30, 30)),
    variance=lambda mean: mean * (1 - mean),
    deviance=_logistic_deviance,
)

FOR_LINK = {"identity": LEAST_SQUARES, "log": QUASI_POISSON, "logit": LOGISTIC}
