"""All of the diagnostics of one sample, together."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.smoothing.scales import robust_scale
from adrf_robust_dml.tails.advice import Advice, recommend
from adrf_robust_dml.tails.dependence import causal_tail_coefficient
from adrf_robust_dml.tails.gev import fit_gev
from adrf_robust_dml.tails.gpd import GPDFit, fit_gpd
from adrf_robust_dml.tails.samples import as_column, block_maxima, known_values, upper_threshold
from adrf_robust_dml.tails.thresholds import hill, mean_excess, parameter_stability


@dataclass(frozen=True)
class Diagnosis:
    """A statistic that the sample cannot give, such as Hill's on negative values, is NaN."""

    gpd: GPDFit
    pwm_shape: float
    gev_shape: float
    hill_alpha: float
    tail_coefficient: float
    advice: Advice
    _signed: Floats = field(repr=False, compare=False)
    _sizes: Floats = field(repr=False, compare=False)

    def panels(self, random_state: Any = 0) -> pd.DataFrame:
        """The numbers behind the four-panel figure: columns panel, x, y, lower and upper."""
        counts, edges = np.histogram(self._signed, 50)
        cutoffs = np.median(self._signed) + np.array([-3, 3]) * robust_scale(self._signed)
        periods = np.geomspace(2 / self.gpd.rate, max(1e4, 10 * len(self._sizes)), 20)
        top = np.sort(self._sizes)[::-1]
        ranks = np.unique(np.geomspace(1, self.gpd.n_exceedances / 2, 25).astype(int))
        tables = {
            "histogram": pd.DataFrame({"x": (edges[1:] + edges[:-1]) / 2, "y": counts}),
            "cutoffs": pd.DataFrame({"x": cutoffs}),
            "threshold": pd.DataFrame({"x": [self.gpd.threshold]}),
            "mean_excess": mean_excess(self._sizes, self._thresholds(0.5, 0.005, 30)),
            "stability": parameter_stability(self._sizes, self._thresholds(0.3, 0.025, 15)),
            "return_levels": self.gpd.return_levels(periods, random_state=random_state),
            "observed": pd.DataFrame({"x": (len(top) + 1) / ranks, "y": top[ranks - 1]}),
        }
        names = {"threshold": "x", "period": "x", "estimate": "y", "shape": "y"}
        stacked = pd.concat(t.rename(columns=names).assign(panel=k) for k, t in tables.items())
        return stacked[["panel", "x", "y", "lower", "upper"]].reset_index(drop=True)

    def _thresholds(self, most: float, least: float, count: int) -> Floats:
        shares = np.geomspace(most, min(least, self.gpd.rate / 2), count)
        return np.append(np.quantile(self._sizes, 1 - shares), self.gpd.threshold)


def diagnose(
    values: Any,
    *,
    doses: Any = None,
    threshold: float | None = None,
    tail_share: float = 0.1,
    absolute: bool = False,
) -> Diagnosis:
    """Fit every tail model, and apply the decision rule.

    The tail lies above ``threshold`` or, without one, is the top ``tail_share``. Use ``absolute``
    for residuals, whose two tails both matter. With ``doses``, the advice allows for a tail that
    depends on the dose. The GEV fit takes the maxima of 20 blocks of rows.
    """
    column = np.abs(as_column(values)) if absolute else as_column(values)
    sizes = known_values(column)
    threshold = upper_threshold(sizes, tail_share) if threshold is None else threshold
    gpd, gev_shape = fit_gpd(sizes, threshold), np.nan
    with suppress(InputError):
        gev_shape = fit_gev(block_maxima(sizes)).shape
    alpha = hill(sizes, threshold) if threshold > 0 else np.nan
    coefficient = np.nan if doses is None else causal_tail_coefficient(doses, column)
    return Diagnosis(
        gpd=gpd,
        pwm_shape=fit_gpd(sizes, threshold, method="pwm").shape,
        gev_shape=gev_shape,
        hill_alpha=alpha,
        tail_coefficient=coefficient,
        advice=recommend(gpd.shape, alpha, coefficient),
        _signed=known_values(values),
        _sizes=sizes,
    )
