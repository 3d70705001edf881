"""Confounded designs from other papers, and a confounded form of the main sweep.

The contamination is ours: a share p of the outcomes is raised by |N(12, 3^2)|.
"""

import numpy as np
from scipy.special import expit, ndtr

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import contaminate, gaussian_jumps, with_raised_outcomes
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
