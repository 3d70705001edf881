"""The five designs of the paper's main sweep (its section 5.1), with its constants.

    X ~ N(0, I),  T ~ U(-2, 2),  Y = theta(T) + X1 + X2^2 / 2 - 0.3 X3 + N(0, 0.5^2)

The covariate term has mean 1/2, so E[Y(t)] = theta(t) + 1/2. The designs differ in theta,
and in the jumps that are added to floor(p n) of the outcomes.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Positive, Share
from adrf_robust_dml.dgps.contamination import (
    contaminate,
    gaussian_jumps,
    outlier_count,
    student_jumps,
)
from adrf_robust_dml.dgps.dataset import Curve, Dataset

Covariates = Annotated[int, Ge(3)]
NOISE_SD = 0.5


def sine(t: Floats) -> Floats:
    """The theta of four of the five designs."""
    return np.sin(np.pi * t / 2) + t / 2


def sine_slope(t: Floats) -> Floats:
    """The derivative of ``sine``."""
    return np.pi / 2 * np.cos(np.pi * t / 2) + 0.5


def additive_design(
    seed: int,
    n: int,
    n_covariates: int = 5,
    theta: Curve = sine,
    slope: Curve | None = sine_slope,
    dose: Curve | None = None,
) -> Dataset:
    """Clean data from the module's equations, for these designs and those built on them.

    Parameters
    ----------
    seed, n, n_covariates : int
        As for the DGPs.
    theta : callable
        The dose's term in the outcome.
    slope : callable or None
        The derivative of ``theta``, where it has one.
    dose : callable, optional
        From X to T. Without it, T is uniform and independent of X.
    """
    # Drawn a column at a time, so that adding covariates leaves the first ones as they were.
    X = stream(seed, "covariates").standard_normal((n_covariates, n)).T.copy()
    t = uniform_doses(seed, n) if dose is None else dose(X)
    # Centred: its mean of 1/2 goes into the curve.
    covariate_term = X[:, 0] + (X[:, 1] ** 2 - 1) / 2 - 0.3 * X[:, 2]
    noise = stream(seed, "noise").normal(0, NOISE_SD, n)
    return Dataset(
        X=X,
        treatment=t,
        y=theta(t) + 0.5 + covariate_term + noise,
        curve=lambda doses: theta(doses) + 0.5,
        slope=slope,
        covariate_term=covariate_term,
    )


def uniform_doses(seed: int, shape: int | tuple[int, int]) -> Floats:
    """Doses from U(-2, 2), independent of the covariates."""
    return stream(seed, "doses").uniform(-2, 2, shape)


def parabola(*, seed: int, n: Count = 800, p: Share = 0, n_covariates: Covariates = 5) -> Dataset:
    """theta(t) = t^2 / 2, with jumps of +-|N(12, 3^2)|.

    From the paper's section 5.1. The module's docstring has the rest of the equations.

    Parameters
    ----------
    n_covariates : int, default 5
        At least 3. Only the first three affect the outcome.
    """
    clean = additive_design(seed, n, n_covariates, lambda t: t**2 / 2, lambda t: t)
    return contaminate(clean, p, gaussian_jumps(), seed)


def sinusoidal(
    *,
    seed: int,
    n: Count = 800,
    p: Share = 0,
    n_covariates: Covariates = 5,
    location: Literal["y", "t", "x", "joint"] = "y",
) -> Dataset:
    """theta(t) = sin(pi t / 2) + t / 2, with jumps of +-|N(12, 3^2)|.

    From the paper's section 5.1. The module's docstring has the rest of the equations.

    Parameters
    ----------
    n_covariates : int, default 5
        At least 3. Only the first three affect the outcome.
    location : {"y", "t", "x", "joint"}, default "y"
        What is corrupted in the chosen rows (the paper's appendix K.1): the outcome; the dose,
        which is redrawn; the covariates, which are replaced by N(0, 5^2); or all three.
    """
    clean = additive_design(seed, n, n_covariates)
    dirty = contaminate(clean, p, gaussian_jumps(), seed)
    rng = stream(seed, "corruption")
    rows = np.asarray(dirty.outliers)
    t = np.where(rows, rng.uniform(-2, 2, n), clean.treatment)
    X = np.where(rows[:, None], rng.normal(0, 5, clean.X.shape), clean.X)
    return replace(
        dirty,
        y=dirty.y if location in ("y", "joint") else clean.y,
        treatment=t if location in ("t", "joint") else clean.treatment,
        X=X if location in ("x", "joint") else clean.X,
    )


def sinusoidal_region(
    *,
    seed: int,
    n: Count = 800,
    p: Share = 0,
    n_covariates: Covariates = 5,
    shortfall: Literal["uniform", "cap"] = "uniform",
) -> Dataset:
    """As ``sinusoidal``, with the outliers among the doses in [0, 1].

    From the paper's section 5.1. The module's docstring has the rest of the equations.

    Parameters
    ----------
    n_covariates : int, default 5
        At least 3. Only the first three affect the outcome.
    shortfall : {"uniform", "cap"}, default "uniform"
        What to do if that interval holds fewer than p n rows, on which the paper is silent.
        "uniform" draws the outliers from the whole sample instead, and "cap" corrupts the whole
        interval and nothing else.
    """
    clean = additive_design(seed, n, n_covariates)
    inside = (clean.treatment >= 0) & (clean.treatment <= 1)
    spills = shortfall == "uniform" and inside.sum() < outlier_count(n, p)
    return contaminate(clean, p, gaussian_jumps(), seed, None if spills else inside)


def sinusoidal_asymmetric(
    *, seed: int, n: Count = 800, p: Share = 0, n_covariates: Covariates = 5
) -> Dataset:
    """As ``sinusoidal``, with every jump upward.

    From the paper's section 5.1. The module's docstring has the rest of the equations.

    Parameters
    ----------
    n_covariates : int, default 5
        At least 3. Only the first three affect the outcome.
    """
    clean = additive_design(seed, n, n_covariates)
    return contaminate(clean, p, gaussian_jumps(signed=False), seed)


def sinusoidal_heavytail(
    *, seed: int, n: Count = 800, p: Share = 0, n_covariates: Covariates = 5, nu: Positive = 3
) -> Dataset:
    """As ``sinusoidal``, with jumps of 6 times a Student t.

    From the paper's section 5.1. The module's docstring has the rest of the equations.

    Parameters
    ----------
    n_covariates : int, default 5
        At least 3. Only the first three affect the outcome.
    nu : float, default 3
        The degrees of freedom, which the paper's appendix C.7 varies. The tail's shape is 1 / nu.
    """
    return contaminate(additive_design(seed, n, n_covariates), p, student_jumps(nu), seed)
