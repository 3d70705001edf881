"""A confounded study with a known curve, under several kinds of outcome."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from adrf_robust_dml import RobustADRF

GRID = np.array([-1.0, 0, 1])
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(20)

# For each kind: the mean at a linear predictor, and a draw that has that mean.
OUTCOMES = {
    "signed": (lambda eta: 3 * eta, lambda rng, mean: rng.normal(mean)),
    "pressure": (lambda eta: 120 + 10 * eta, lambda rng, mean: rng.normal(mean, 9).round()),
    "lognormal": (
        lambda eta: 50 * np.exp(eta),
        lambda rng, mean: (mean * rng.lognormal(-(0.3**2) / 2, 0.3, len(mean))).round(2),
    ),
    "count": (lambda eta: 12 * np.exp(eta), lambda rng, mean: rng.poisson(mean)),
    "spending": (
        lambda eta: 35 * np.exp(eta),
        lambda rng, mean: (rng.gamma(9, mean / 6.3) * (rng.random(len(mean)) < 0.7)).round(2),
    ),
    "rating": (
        lambda eta: 1 + 4 * expit(eta),
        lambda rng, mean: 1 + rng.binomial(4, (mean - 1) / 4),
    ),
    "binary": (lambda eta: expit(2 * eta), lambda rng, mean: rng.binomial(1, mean)),
}


@dataclass
class Study:
    """The linear predictor ``eta`` is 0.3 times the sum of the dose and the first covariate."""

    n: int = 600
    seed: int = 20_000

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.X = self.rng.normal(size=(self.n, 3))
        self.t = 0.5 * self.X[:, 0] + self.rng.normal(size=self.n)
        self.eta = 0.3 * (self.t + self.X[:, 0])

    def draw(self, kind):
        mean, noisy = OUTCOMES[kind]
        return noisy(self.rng, mean(self.eta)).astype(float)

    def some(self, share):
        """Exactly this share of the rows, at random."""
        return self.rng.permutation(self.n) < round(share * self.n)

    def fit(self, y, grid=GRID, **settings):
        return RobustADRF(grid=grid, random_state=0, **settings).fit(self.X, y, treatment=self.t)

    def fit_quietly(self, y, **settings):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return self.fit(y, **settings)

    def fit_without(self, dirty, y):
        """What an analyst would get who knew the dirty rows."""
        return self.fit_quietly(np.where(dirty, np.nan, y), robust=False)


def true_curve(kind):
    return OUTCOMES[kind][0](0.3 * (GRID[:, None] + _NODES)) @ _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


def standard_errors(fit):
    limits = fit.confint()
    return (limits.upper - limits.lower).to_numpy() / (2 * 1.96)


def distance(curve, fit):
    """The furthest that the ``curve`` lies from the fit's, in the fit's standard errors."""
    return np.max(np.abs(curve - fit.curve_) / standard_errors(fit))
