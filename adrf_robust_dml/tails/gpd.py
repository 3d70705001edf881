"""The generalised Pareto distribution of the excesses over a threshold."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import boxcox
from scipy.stats import genpareto

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.tails.samples import exceedances, known_values, upper_threshold
from adrf_robust_dml.tails.uncertainty import bootstrap_table, standard_errors

Method = Literal["mle", "pwm"]


def _by_likelihood(excesses: Floats) -> tuple[float, float]:
    """Shape and scale. Given their ratio both are explicit, so the search is along a line.

    That is Grimshaw's (1993) reduction. Below a shape of -1 the likelihood has no maximum.
    """
    largest = excesses.max()
    z = excesses / largest

    def profile(position: float) -> tuple[float, float, float]:
        ratio = np.expm1(position)
        shape = np.log1p(ratio * z).mean()
        scale = shape / ratio if ratio else z.mean()
        return (np.log(scale) + shape if shape > -1 else np.inf), shape, scale

    positions = np.sinh(np.linspace(-3.2, np.arcsinh(10 - 2 * np.log(np.median(z))), 40))
    losses = np.array([profile(position)[0] for position in positions])
    best, feasible = int(losses.argmin()), int(np.isfinite(losses).argmax())
    bounds = positions[[max(best - 1, feasible), min(best + 1, len(positions) - 1)]]
    found = minimize_scalar(
        lambda position: profile(position)[0], bounds=bounds, options={"xatol": 1e-9}
    )
    loss, shape, scale = profile(found.x)
    # The uniform distribution, at the edge, has loss -1 on this scale.
    return (float(shape), float(scale * largest)) if loss < -1 else (-1.0, float(largest))


def _by_weighted_moments(excesses: Floats) -> tuple[float, float]:
    """Hosking and Wallis (1987), with unbiased moments. The shape it gives is below 1."""
    mean = excesses.mean()
    weighted = np.mean(np.sort(excesses) * np.linspace(1, 0, len(excesses)))
    ratio = mean / (mean - 2 * weighted)
    return float(2 - ratio), float(2 * weighted * ratio)


_METHODS = {"mle": _by_likelihood, "pwm": _by_weighted_moments}


@dataclass(frozen=True)
class GPDFit:
    """``rate`` is the share of all values that exceed ``threshold``."""

    shape: float
    scale: float
    threshold: float
    rate: float
    method: Method
    _excesses: Floats = field(repr=False, compare=False)

    @property
    def n_exceedances(self) -> int:
        return len(self._excesses)

    def _loss(self, parameters: Floats) -> float:
        return float(genpareto.nnlf((parameters[1], 0, parameters[0]), self._excesses))

    @property
    def log_likelihood(self) -> float:
        return -self._loss(np.array([self.scale, self.shape]))

    @property
    def standard_errors(self) -> dict[str, float]:
        """NaN for weighted moments, and for a shape of -1/2 or less."""
        errors = np.full(2, np.nan)
        if self.method == "mle":
            optimum = np.array([self.scale, self.shape])
            errors = standard_errors(self._loss, optimum, np.array([self.scale, 1]))
        return dict(zip(("scale", "shape"), errors.tolist(), strict=True))

    def return_level(self, period: Any) -> Any:
        """The value that is exceeded once in ``period`` observations, on average."""
        expected = np.asarray(period, dtype=float) * self.rate
        if not np.all(expected >= 1 - 1e-9):
            raise InputError(f"period should be at least {1 / self.rate:g}, that of the threshold")
        return self.threshold + self.scale * boxcox(expected, self.shape)

    def _refit(self, rng: np.random.Generator) -> "GPDFit":
        count = rng.binomial(round(self.n_exceedances / self.rate), self.rate)
        drawn = self.scale * boxcox(1 / (1 - rng.random(count)), self.shape)
        fit = fit_gpd(drawn, 0, method=self.method)
        return replace(fit, threshold=self.threshold, rate=self.rate * count / self.n_exceedances)

    def return_levels(
        self, periods: Any, level: float = 0.95, *, n_boot: int = 200, random_state: Any = 0
    ) -> pd.DataFrame:
        """Parametric bootstrap intervals: columns period, estimate, lower, upper and failed."""
        periods = np.atleast_1d(periods)

        def replicate(rng: np.random.Generator) -> Floats:
            fit = self._refit(rng)
            return fit.return_level(np.maximum(periods, 1 / fit.rate))

        table = bootstrap_table(self.return_level(periods), replicate, level, n_boot, random_state)
        return pd.DataFrame({"period": periods}).join(table)

    def shape_interval(
        self, level: float = 0.95, *, n_boot: int = 200, random_state: Any = 0
    ) -> tuple[float, float]:
        """A parametric bootstrap interval for the shape."""
        table = bootstrap_table(
            np.array([self.shape]),
            lambda rng: np.array([self._refit(rng).shape]),
            level,
            n_boot,
            random_state,
        )
        return float(table["lower"][0]), float(table["upper"][0])


def fit_gpd(values: Any, threshold: float | None = None, *, method: Method = "mle") -> GPDFit:
    """Fit the values strictly above ``threshold``, by default the top tenth. Blanks are skipped.

    ``method`` is maximum likelihood, "mle", or probability-weighted moments, "pwm".
    """
    if method not in _METHODS:
        raise InputError(unknown("method", method, _METHODS))
    values = known_values(values)
    threshold = upper_threshold(values, 0.1) if threshold is None else float(threshold)
    excesses = exceedances(values, threshold) - threshold
    shape, scale = _METHODS[method](excesses)
    return GPDFit(shape, scale, threshold, len(excesses) / len(values), method, excesses)
