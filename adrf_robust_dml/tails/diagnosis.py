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
    """What ``diagnose`` returns. A statistic that the sample cannot give is NaN.

    Attributes
    ----------
    gpd : GPDFit
        The fit above the threshold, by maximum likelihood.
    pwm_shape : float
        Its shape by probability-weighted moments.
    gev_shape : float
        The shape from the maxima of 20 blocks of rows.
    hill_alpha : float
        Hill's index, which needs a positive threshold.
    tail_coefficient : float
        The causal tail coefficient from the doses, where they were given.
    advice : Advice
        What the decision rule makes of these.
    """

    gpd: GPDFit
    pwm_shape: float
    gev_shape: float
    hill_alpha: float
    tail_coefficient: float
    advice: Advice
    _signed: Floats = field(repr=False, compare=False)
    _sizes: Floats = field(repr=False, compare=False)

    def panels(self, random_state: Any = 0) -> pd.DataFrame:
        """The numbers behind the four-panel figure.

        Parameters
        ----------
        random_state : int, default 0
            Fixes the bootstrap of the return levels.

        Returns
        -------
        DataFrame
            Columns panel, x, y, lower and upper. The panels are histogram, with its cutoffs and
            threshold; mean_excess; stability; and return_levels, with those observed.
        """
        counts, edges = np.histogram(self._signed, 50)
        # Three robust standard deviations, as in SHIFT's refit.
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
            # The k-th largest of n values has the return period (n + 1) / k.
            "observed": pd.DataFrame({"x": (len(top) + 1) / ranks, "y": top[ranks - 1]}),
        }
        names = {"threshold": "x", "period": "x", "estimate": "y", "shape": "y"}
        stacked = pd.concat(t.rename(columns=names).assign(panel=k) for k, t in tables.items())
        return stacked[["panel", "x", "y", "lower", "upper"]].reset_index(drop=True)

    def _thresholds(self, most: float, least: float, count: int) -> Floats:
        """Those that leave from ``most`` to ``least`` of the values above, and the fit's own."""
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

    Parameters
    ----------
    values : array-like
        One column of numbers. Blanks are skipped.
    doses : array-like, optional
        One for each value. With them, the advice allows for a tail that depends on the dose.
    threshold : float, optional
        The tail lies above it.
    tail_share : float, default 0.1
        Without a threshold, the tail is this share of the values.
    absolute : bool, default False
        Whether to take absolute values, as for residuals, whose two tails both matter.

    Returns
    -------
    Diagnosis

    References
    ----------
    The set of diagnostics is that of Uehara, "SHIFT: Robust Double Machine Learning", section 5.4.
    See ``fit_gpd``, ``fit_gev``, ``hill``, ``causal_tail_coefficient`` and ``recommend``.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import tails
    >>> x = np.linspace(0, 1, 5001)[1:] ** -0.5  # Pareto quantiles, with shape 1/2 and index 2
    >>> found = tails.diagnose(x)
    >>> round(found.gpd.shape, 1), found.advice.tail
    (0.5, 'heavy')
    """
    column = np.abs(as_column(values)) if absolute else as_column(values)
    sizes = known_values(column)
    threshold = upper_threshold(sizes, tail_share) if threshold is None else threshold
    gpd = fit_gpd(sizes, threshold)
    gev_shape = np.nan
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
