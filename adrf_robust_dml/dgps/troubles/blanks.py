"""Confounders with blank cells."""

import numpy as np
from scipy.special import expit

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import contaminate, gaussian_jumps
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles.population import draw_covariates, labels, normal, observe


def informative_blanks(*, seed: int, n: Count = 2000, p: Share = 0) -> Dataset:
    """Z is blank more often where the outcome is high, and a tenth of a category is blank.

    The category has five equally likely levels, with effects G of -1, 0.5, 1, -0.5 and 0.

    T = 0.6 Z + 0.5 G + 0.9 V,  Y = T^2 / 5 + T / 2 + Z + G + U / 2 + 0.8 E
    P(Z is blank) = 0.05 + 0.45 expit(Y - 0.5),  P(the category is blank) = 0.1

    The blanks are at random given the outcome, so the curve is identified, but the complete rows
    alone give a biased one. Errors are jumps of +-N(12, 3^2), which come after the blanks.

    Our own design.
    """
    x = draw_covariates(seed, n)
    grade = stream(seed, "grades").integers(5, size=n)
    grade_effect = np.array([-1, 0.5, 1, -0.5, 0])[grade]
    doses = 0.6 * x.z + 0.5 * grade_effect + 0.9 * normal(seed, "doses", n)
    rest = x.z + grade_effect + x.u / 2 + 0.8 * normal(seed, "noise", n)

    def curve(t: Floats) -> Floats:
        return t**2 / 5 + t / 2

    rng = stream(seed, "blanks")
    y = curve(doses) + rest
    X = x.frame(grade=labels("grade ", grade))
    X["z"] = X["z"].mask(rng.random(n) < 0.05 + 0.45 * expit(y - 0.5))
    X["grade"] = X["grade"].mask(rng.random(n) < 0.1)
    clean = observe(X, doses, lambda t: curve(t) + rest, curve)
    return contaminate(clean, p, gaussian_jumps(), seed)
