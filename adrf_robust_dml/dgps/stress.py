"""Our own confounded designs, each hard in one way.

All but the last have six standard normal covariates. A share p of the outcomes is raised by
|N(12, 3^2)|. Below, V and E are standard normal. Each term in the covariates has mean 0 at every
dose, so the true curve is what is left without those terms.
"""

import numpy as np
from scipy.special import ndtr

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import with_raised_outcomes
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.main_sweep import sine


def _draw(seed: int, n: int) -> tuple[Floats, Floats]:
    """The covariates, and V."""
    X = stream(seed, "covariates").standard_normal((n, 6))
    return X, stream(seed, "doses").standard_normal(n)


def product_confounding(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """A product confounds the dose, though neither factor alone predicts its mean:

    T = 0.7 X1 X2 + V,  Y = sin(pi T / 2) + T / 2 + (1 + T / 4) X1 X2 + X3 + E / 2

    Our own design.
    """
    X, shock = _draw(seed, n)
    product = X[:, 0] * X[:, 1]
    t = 0.7 * product + shock
    return with_raised_outcomes(seed, p, X, t, sine(t) + (1 + t / 4) * product + X[:, 2], 0.5, sine)


def skewed_dose(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """The dose is lognormal, so high doses are sparse:

    T = exp(0.5 X1 - 0.3 X2 + 0.8 V),  Y = (1 + X1 / 2) 3 T / (1 + T) + sin(X2) + E / 2

    Our own design.
    """
    X, shock = _draw(seed, n)
    t = np.exp(0.5 * X[:, 0] - 0.3 * X[:, 1] + 0.8 * shock)

    def curve(t: Floats) -> Floats:
        return 3 * t / (1 + t)

    mean = (1 + X[:, 0] / 2) * curve(t) + np.sin(X[:, 1])
    return with_raised_outcomes(seed, p, X, t, mean, 0.5, curve)


def unequal_noise(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """The noise rises fivefold with the dose, so no one cutoff suits all rows:

    T = X1 / 2 + V,  Y = tanh(2 T) + X1 + |X2| - sqrt(2 / pi) + s E
    s = (0.25 + Phi(3 T - 1.5)) exp(X3 / 4)

    Our own design.
    """
    X, shock = _draw(seed, n)
    t = X[:, 0] / 2 + shock
    mean = np.tanh(2 * t) + X[:, 0] + np.abs(X[:, 1]) - np.sqrt(2 / np.pi)
    noise_sd = (0.25 + ndtr(3 * t - 1.5)) * np.exp(X[:, 2] / 4)
    return with_raised_outcomes(seed, p, X, t, mean, noise_sd, lambda t: np.tanh(2 * t))


def thresholds(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """With A = [X1 > 0 and X2 > 0] - 1/4 and B = sign(X3), which no smooth model fits:

    T = A + 0.3 B + V,  Y = T^2 / 3 + 2 A + B (1 + T) / 2 + E / 2

    Our own design.
    """
    X, shock = _draw(seed, n)
    corner = (X[:, :2].min(axis=1) > 0) - 0.25
    side = np.sign(X[:, 2])
    t = corner + 0.3 * side + shock
    mean = t**2 / 3 + 2 * corner + side * (1 + t) / 2
    return with_raised_outcomes(seed, p, X, t, mean, 0.5, lambda t: t**2 / 3)


def dose_spread(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """X1 sets the dose's spread and not its mean, and the curve has a kink:

    T = exp(0.35 X1) V + 0.3 X2,  Y = max(T, 0) + X1 (1 + cos(T) / 2) + X2 X3 / 2 + E / 2

    Our own design.
    """
    X, shock = _draw(seed, n)
    t = np.exp(0.35 * X[:, 0]) * shock + 0.3 * X[:, 1]
    mean = np.maximum(t, 0) + X[:, 0] * (1 + np.cos(t) / 2) + X[:, 1] * X[:, 2] / 2
    return with_raised_outcomes(seed, p, X, t, mean, 0.5, lambda t: np.maximum(t, 0))


def hidden_confounder(*, seed: int, n: Count = 500, p: Share = 0) -> Dataset:
    """T = U + X / 2 + V and Y = T + U + X + E, all standard normal, where U is not recorded.

    A fit finds a slope of 1.5. U explains a third of what is left of Y, and half of that of T.

    Our own design.
    """
    hidden, x, noise = stream(seed, "covariates").standard_normal((3, n))
    t = hidden + x / 2 + noise
    return with_raised_outcomes(seed, p, x[:, None], t, t + hidden + x, 1.0, lambda doses: doses)
