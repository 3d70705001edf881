"""The generalised extreme-value distribution of block maxima."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import boxcox

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.tails.samples import check_enough, known_values
from adrf_robust_dml.tails.uncertainty import bootstrap_table, standard_errors

_LARGEST_SHAPE = 10


def _loss(parameters: Floats, maxima: Floats) -> float:
    """The negative log-likelihood. SciPy's own costs too much a call for a bootstrap."""
    location, scale, shape = parameters
    if scale <= 0 or shape < -1:  # Below -1 the likelihood has no maximum.
        return np.inf
    z = (maxima - location) / scale
    if (shape * z).min() <= -1:
        return np.inf
    gumbel = np.log1p(shape * z) / shape if shape else z
    return float(len(z) * np.log(scale) + np.sum((1 + shape) * gumbel + np.exp(-gumbel)))


@dataclass(frozen=True)
class GEVFit:
    """The shape has the usual sign, which is the opposite of ``scipy.stats.genextreme``'s."""

    location: float
    scale: float
    shape: float
    _maxima: Floats = field(repr=False, compare=False)

    @property
    def _parameters(self) -> Floats:
        return np.array([self.location, self.scale, self.shape])

    @property
    def log_likelihood(self) -> float:
        return -_loss(self._parameters, self._maxima)

    @property
    def standard_errors(self) -> dict[str, float]:
        """NaN for a shape of -1/2 or less."""
        units = np.array([self.scale, self.scale, 1])
        errors = standard_errors(lambda at: _loss(at, self._maxima), self._parameters, units)
        return dict(zip(("location", "scale", "shape"), errors.tolist(), strict=True))

    def _quantile(self, probability: Floats) -> Any:
        return self.location + self.scale * boxcox(-1 / np.log(probability), self.shape)

    def return_level(self, period: Any) -> Any:
        """The value that one block's maximum in ``period`` exceeds, on average."""
        period = np.asarray(period, dtype=float)
        if not np.all(period > 1):
            raise InputError("period should be more than 1 block")
        return self._quantile(1 - 1 / period)

    def return_levels(
        self, periods: Any, level: float = 0.95, *, n_boot: int = 200, random_state: Any = 0
    ) -> pd.DataFrame:
        """Parametric bootstrap intervals: columns period, estimate, lower, upper and failed."""
        periods = np.atleast_1d(periods)

        def replicate(rng: np.random.Generator) -> Floats:
            return fit_gev(self._quantile(rng.random(len(self._maxima)))).return_level(periods)

        table = bootstrap_table(self.return_level(periods), replicate, level, n_boot, random_state)
        return pd.DataFrame({"period": periods}).join(table)


def fit_gev(maxima: Any) -> GEVFit:
    """Fit by maximum likelihood, with the shape held to -1 or more. Blanks are skipped."""
    maxima = known_values(maxima)
    check_enough(maxima, "maxima")
    low, centre, high = np.quantile(maxima, [0.25, 0.5, 0.75])
    spread = high - low or maxima.std()
    z = (maxima - centre) / spread  # So that the search does not depend on the units.
    start = np.array([-0.2, 0.7 + max(0, -z.min() / 5), 0])
    simplex = np.vstack([start, start + 0.1 * np.eye(3)])
    options = {"xatol": 1e-7, "fatol": 1e-8, "maxiter": 2000, "initial_simplex": simplex}
    with np.errstate(over="ignore"):
        found = minimize(_loss, start, args=(z,), method="Nelder-Mead", options=options)
    location, scale, shape = found.x
    # At the edge the simplex creeps along the constraint, and the answer is explicit.
    reach = np.mean(z.max() - z)
    if shape < -0.99 or len(z) * (np.log(reach) + 1) < found.fun:
        location, scale, shape = z.max() - reach, reach * (1 + 1e-12), -1.0
    elif not found.success or shape > _LARGEST_SHAPE:
        raise InputError(f"the likelihood of these {len(z)} maxima has no maximum; are many tied?")
    return GEVFit(float(centre + spread * location), float(spread * scale), float(shape), maxima)
