"""Two doses at once. U, Z, B and W are as in ``troubles``, and V1 and V2 are standard normal."""

from itertools import product

import numpy as np
from scipy.special import expit

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import contaminate, gaussian_jumps, miscode
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles.population import SHARE_WITH_B, draw_covariates, normal, observe


def two_pollutants(*, seed: int, n: Count = 1200, p: Share = 0) -> Dataset:
    """Skewed doses that go together, and an overdispersed count that each makes more of the other.

    log T1 = 0.25 Z + 0.4 V1,  log T2 = 0.5 log T1 + 0.2 U + 0.35 V2,
    E[Y | T, X] = 4 exp(0.4 log T1 + 0.1 T2 + 0.3 log T1 log T2 + 0.3 Z - 0.045) (1 + 0.3 U)

    The grid's pairs lie among the rows. Errors are the code 999. Our own design.
    """
    x = draw_covariates(seed, n)
    first = 0.25 * x.z + 0.4 * normal(seed, "first dose", n)
    second = 0.5 * first + 0.2 * x.u + 0.35 * normal(seed, "second dose", n)
    frailty = stream(seed, "frailty").gamma(8, 1 / 8, n)
    rest = np.exp(0.3 * x.z - 0.045) * (1 + 0.3 * x.u) * frailty  # Its mean is 1.

    def curve(t: Floats) -> Floats:
        a, b = np.log(t).T
        return 4 * np.exp(0.4 * a + 0.1 * np.exp(b) + 0.3 * a * b)

    def outcomes(t: Floats) -> Floats:
        return stream(seed, "counts").poisson(curve(t) * rest).astype(float)

    steps = product(np.linspace(-0.6, 0.6, 5), np.linspace(-0.4, 0.4, 5))
    grid = np.exp([(a, 0.5 * a + own) for a, own in steps])
    doses = np.exp(np.column_stack([first, second]))
    return miscode(observe(x.frame(), doses, outcomes, curve, grid=grid), p, 999, seed)


def drug_and_dose(*, seed: int, n: Count = 800, p: Share = 0) -> Dataset:
    """An arm A, which makes a dose's curve level off. The dose's slope also varies with Z.

    P(A = 1) = expit(0.6 Z + B - 0.4),  T = 0.5 Z + 0.4 A + 0.8 V1,
    Y = (1 - A) T / 2 + A (1 + tanh T) + 0.3 T Z + Z + B - 0.4 + 0.8 E

    Errors are jumps of +-N(12, 3^2). Our own design.
    """
    x = draw_covariates(seed, n)
    arm = stream(seed, "arm").random(n) < expit(0.6 * x.z + x.b - SHARE_WITH_B)
    dose = 0.5 * x.z + 0.4 * arm + 0.8 * normal(seed, "doses", n)
    rest = x.z + x.b - SHARE_WITH_B + 0.8 * normal(seed, "noise", n)

    def curve(t: Floats) -> Floats:
        return np.where(t[:, 0] == 1, 1 + np.tanh(t[:, 1]), t[:, 1] / 2)

    def outcomes(t: Floats) -> Floats:
        return curve(t) + 0.3 * t[:, 1] * x.z + rest

    grid = np.array(list(product([0.0, 1.0], np.linspace(-1, 1.4, 13))))
    clean = observe(x.frame(), np.column_stack([arm, dose]), outcomes, curve, grid=grid)
    return contaminate(clean, p, gaussian_jumps(), seed)
