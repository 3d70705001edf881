"""Confounded designs from other papers, and a confounded form of the main sweep.

The contamination is ours: a share p of the outcomes is raised by |N(12, 3^2)|, or in the designs
of Cork and of Vegetabile by 5 to 10 standard deviations.
"""

from functools import cache
from typing import Literal

import numpy as np
from scipy.special import expit, ndtr

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import (
    contaminate,
    gaussian_jumps,
    raise_by_deviations,
    with_raised_outcomes,
)
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.main_sweep import additive_design, uniform_doses


def confounded(*, seed: int, n: Count = 800, p: Share = 0) -> Dataset:
    """Ours: ``sinusoidal`` with T = U(-2, 2) + X1, so that X1 confounds the dose."""
    clean = additive_design(seed, n, dose=lambda X: uniform_doses(seed, n) + X[:, 0])
    return contaminate(clean, p, gaussian_jumps(signed=False), seed)


def colangelo_lee(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """Neighbours among 100 standard normal covariates correlate 1/2.

    S = sum of Xj / j^2,  T = Phi(3 S) + 0.75 N(0, 1) - 0.5
    Y = 1.2 T + T^2 + T X1 + 1.2 S + (0.5 + Phi(X1)) N(0, 1),  so E[Y(t)] = 1.2 t + t^2

    From Colangelo and Lee, "Double Debiased Machine Learning Nonparametric Inference with
    Continuous Treatments".
    """
    shocks = stream(seed, "covariates").standard_normal((n, 101))
    X = (shocks[:, 1:] + shocks[:, :-1]) / np.sqrt(2)
    index = X @ np.arange(1.0, 101) ** -2
    t = ndtr(3 * index) + 0.75 * stream(seed, "doses").standard_normal(n) - 0.5

    def curve(t: Floats) -> Floats:
        return 1.2 * t + t**2

    mean = curve(t) + t * X[:, 0] + 1.2 * index
    return with_raised_outcomes(seed, p, X, t, mean, 0.5 + ndtr(X[:, 0]), curve)


def hirano_imbens(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """Hirano and Imbens (2004), "The Propensity Score with Continuous Treatments".

    X1, X2 ~ Exp(1),  S = X1 + X2,  T ~ Exp(rate S),  Y = T + S exp(-S T) + N(0, 1)

    S is gamma with shape 2, so E[S exp(-S t)] = 2 / (1 + t)^3, and E[Y(t)] is t plus that.
    """
    X = stream(seed, "covariates").exponential(size=(n, 2))
    rate = X.sum(axis=1)
    t = stream(seed, "doses").exponential(1 / rate)
    mean = t + rate * np.exp(-rate * t)
    return with_raised_outcomes(seed, p, X, t, mean, 1, lambda t: t + 2 / (1 + t) ** 3)


def vcnet(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """Nie, Ye, Liu and Nicolae (2021), "VCNet and Functional Targeted Regularization".

    With six covariates uniform on (0, 1):

    L = (10 sin(max(X1, X2, X3)) + max(X3, X4, X5)^3) / (1 + (X1 + X5)^2)
        + sin(X3 / 2) (1 + exp(X4 - X3 / 2)) + X3^2 + 2 sin(X4) + 2 X5 - 6.5
    T = expit(L + N(0, 0.5^2))
    Y = cos(2 pi (T - 1/2)) (T^2 + 4 max(X1, X6)^3 sin(X4) / (1 + 2 X3^2)) + N(0, 0.5^2)
    """
    X = stream(seed, "covariates").random((n, 6))
    x1, _, x3, x4, x5, x6 = X.T
    logit = (10 * np.sin(X[:, :3].max(axis=1)) + X[:, 2:5].max(axis=1) ** 3) / (1 + (x1 + x5) ** 2)
    logit += np.sin(x3 / 2) * (1 + np.exp(x4 - x3 / 2)) + x3**2 + 2 * np.sin(x4) + 2 * x5 - 6.5
    t = expit(logit + 0.5 * stream(seed, "doses").standard_normal(n))

    def response(t: Floats, strength: Floats | float) -> Floats:
        return np.cos(2 * np.pi * (t - 0.5)) * (t**2 + strength)

    mean = response(t, 4 * np.maximum(x1, x6) ** 3 * np.sin(x4) / (1 + 2 * x3**2))
    # The factors are independent: E[4 max(X1, X6)^3] = 1.6, E[sin X4] = 1 - cos 1, and
    # E[1 / (1 + 2 X3^2)] = arctan(sqrt 2) / sqrt 2.
    average = 1.6 * (1 - np.cos(1)) * np.arctan(np.sqrt(2)) / np.sqrt(2)
    return with_raised_outcomes(seed, p, X, t, mean, 0.5, lambda t: response(t, average))


def _cork_terms(C: Floats) -> tuple[Floats, Floats, Floats]:
    """The dose's mean, the outcome's baseline, and the multiplier of the dose's effect."""
    c1, c2, c3, c4, c5, c6 = np.moveaxis(C, -1, 0)
    dose = 0.9 * (c1 + c2 - c3 + 2 * c4 + c5 + c6 - 8) + 15 + 2 * c3**2 + 2 * c1 * c4
    baseline = 20 - (2 * c1 + 2 * c2 + 3 * c3 - c4 - 2 * c5 - 2 * c6)
    return dose, baseline, 1 - 0.1 * (-c1 + c3**2 + c4 + c5)


@cache
def _cork_means() -> tuple[float, float]:
    """The mean baseline and multiplier among rows with T > 0, by Gaussian quadrature."""
    normal, flat = np.polynomial.hermite_e.hermegauss(14), np.polynomial.legendre.leggauss(4)
    rules = [normal] * 4 + [(np.arange(-2.0, 3), np.ones(5)), (3 * flat[0], flat[1])]
    nodes, masses = (np.meshgrid(*each, indexing="ij") for each in zip(*rules, strict=True))
    dose, baseline, multiplier = _cork_terms(np.stack(nodes, axis=-1))
    weights = np.prod(masses, axis=0) * ndtr(dose / np.sqrt(10))
    return np.average(baseline, weights=weights), np.average(multiplier, weights=weights)


def cork(
    *,
    seed: int,
    n: Count = 1000,
    p: Share = 0,
    shape: Literal["sublinear", "threshold"] = "sublinear",
) -> Dataset:
    """After the simulations of Cork, Mork and Dominici, with their "interaction" exposure.

    C1 to C4 are standard normal, C5 is a whole number from -2 to 2, and C6 ~ U(-3, 3).

    T = 0.9 (C1 + C2 - C3 + 2 C4 + C5 + C6 - 8) + 15 + 2 C3^2 + 2 C1 C4 + N(0, 10),  kept if T > 0
    Y = 20 - (2 C1 + 2 C2 + 3 C3 - C4 - 2 C5 - 2 C6) + (1 - 0.1 (-C1 + C3^2 + C4 + C5)) f(T)
        + N(0, 10^2)

    Parameters
    ----------
    shape : {"sublinear", "threshold"}, default "sublinear"
        Whether f(t) is 5 log(1 + t), or 1.5 max(t - 5, 0).
    """
    rng, drawn = stream(seed, "covariates"), 2 * n + 20  # About 3% have no dose above zero.
    C = np.column_stack(
        [rng.standard_normal((drawn, 4)), rng.integers(-2, 3, drawn), rng.uniform(-3, 3, drawn)]
    )
    t = _cork_terms(C)[0] + np.sqrt(10) * stream(seed, "doses").standard_normal(drawn)
    C, t = C[t > 0][:n], t[t > 0][:n]

    def response(t: Floats, baseline: Floats | float, multiplier: Floats | float) -> Floats:
        effect = 5 * np.log1p(t) if shape == "sublinear" else 1.5 * np.maximum(t - 5, 0)
        return baseline + multiplier * effect

    mean = response(t, *_cork_terms(C)[1:])
    clean = with_raised_outcomes(seed, 0, C, t, mean, 10, lambda t: response(t, *_cork_means()))
    return raise_by_deviations(clean, p, seed)


def vegetabile(*, seed: int, n: Count = 1000, p: Share = 0) -> Dataset:
    """Vegetabile and others (2021). The noise is tiny, so any misfit looks like outliers.

    X1 to X4 are normal with variance 1 and means -0.5, 1, 0 and 1, and X5 ~ Bernoulli(0.3).

    T is noncentral chi-squared on 3 degrees of freedom, by 5 |X1| + 6 |X2| + |X4| + 3 X5
    50 Y = -0.15 T^2 + T (X1^2 + X2^2) - 15 + (X1 + 3)^2 + 2 (X2 - 25)^2 + X3 - 1161.25 + N(0, 1)

    Only exp(X1 / 2), X2 / (1 + exp(X1)) + 10, X1 X3 / 25 + 0.6, (X4 - 1)^2 and X5 are seen.
    """
    rng = stream(seed, "covariates")
    x1, x2, x3, x4 = rng.normal([-0.5, 1, 0, 1], 1, (n, 4)).T
    x5 = 1.0 * (rng.random(n) < 0.3)
    pull = 5 * np.abs(x1) + 6 * np.abs(x2) + np.abs(x4) + 3 * x5
    t = stream(seed, "doses").noncentral_chisquare(3, pull)
    rest = (x1 + 3) ** 2 + 2 * (x2 - 25) ** 2 + x3 - 1161.25  # Its mean is zero.
    mean = (-0.15 * t**2 + t * (x1**2 + x2**2) - 15 + rest) / 50
    seen = [np.exp(x1 / 2), x2 / (1 + np.exp(x1)) + 10, x1 * x3 / 25 + 0.6, (x4 - 1) ** 2, x5]

    def curve(t: Floats) -> Floats:
        return (-0.15 * t**2 + 3.25 * t - 15) / 50

    clean = with_raised_outcomes(seed, 0, np.column_stack(seen), t, mean, 1 / 50, curve)
    return raise_by_deviations(clean, p, seed)
