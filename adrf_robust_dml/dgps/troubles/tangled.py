"""Confounding that no sum of terms in one or two covariates removes."""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import contaminate, gaussian_jumps
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles.population import normal, observe

_COLUMNS = ["x1", "x2", "x3", "x4", "x5"]
_CENTRE = np.array([0.5, -0.5, 0.3])


def radial_bump(*, seed: int, n: Count = 2000, p: Share = 0) -> Dataset:
    """Dose and outcome are both high near one point of three of five standard normal covariates.

    R = exp(-|(X1, X2, X3) - (0.5, -0.5, 0.3)|^2 / 2)
    T = 3 R + V,  Y = arctan(T - 1) + 4 R + X4 / 2 + E / 2

    Errors are jumps of +-N(12, 3^2). Our own design.
    """
    X = stream(seed, "covariates").standard_normal((n, 5))
    bump = np.exp(-np.sum((X[:, :3] - _CENTRE) ** 2, axis=1) / 2)
    doses = 3 * bump + normal(seed, "doses", n)
    rest = 4 * bump + X[:, 3] / 2 + normal(seed, "noise", n) / 2
    # For a standard normal X, E[exp(-(X - c)^2 / 2)] = exp(-c^2 / 4) / sqrt(2).
    mean_bump = np.prod(np.exp(-(_CENTRE**2) / 4) / np.sqrt(2))

    def response(t: Floats) -> Floats:
        return np.arctan(t - 1)

    table = pd.DataFrame(X, columns=_COLUMNS)
    clean = observe(
        table, doses, lambda t: response(t) + rest, lambda t: response(t) + 4 * mean_bump
    )
    return contaminate(clean, p, gaussian_jumps(), seed)


def triple_product(*, seed: int, n: Count = 2000, p: Share = 0) -> Dataset:
    """The confounder is a product of three covariates, so no one or two of them predict it.

    With five covariates uniform on [-sqrt(3), sqrt(3)], C = X1 X2 X3 has mean 0 and variance 1.

    T = 0.6 C + 0.3 X4 + V,  Y = T / 2 + exp(-T^2) + C + X4 / 2 + E / 2

    Errors are jumps of +-N(12, 3^2). Our own design.
    """
    X = np.sqrt(3) * stream(seed, "covariates").uniform(-1, 1, (n, 5))
    product = X[:, :3].prod(axis=1)
    doses = 0.6 * product + 0.3 * X[:, 3] + normal(seed, "doses", n)
    rest = product + X[:, 3] / 2 + normal(seed, "noise", n) / 2

    def curve(t: Floats) -> Floats:
        return t / 2 + np.exp(-(t**2))

    clean = observe(pd.DataFrame(X, columns=_COLUMNS), doses, lambda t: curve(t) + rest, curve)
    return contaminate(clean, p, gaussian_jumps(), seed)
