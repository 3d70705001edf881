"""Statistics of a tail as its threshold varies."""

from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.tails.gpd import fit_gpd
from adrf_robust_dml.tails.samples import (
    MIN_DISTINCT,
    MIN_VALUES,
    exceedances,
    known_values,
    upper_threshold,
)

_Z = 1.96


def hill(values: Any, threshold: float | None = None) -> float:
    """Hill's tail index, alpha, above a positive ``threshold``; by default, of the top tenth.

    It estimates 1 / shape for a heavy tail, and is merely large for a light one.
    """
    values = known_values(values)
    threshold = upper_threshold(values, 0.1) if threshold is None else threshold
    above = exceedances(values, threshold)
    if threshold <= 0:
        raise InputError(f"Hill's index needs a positive threshold, not {threshold:g}")
    return float(1 / np.log(above / threshold).mean())


def _usable_thresholds(values: Floats, thresholds: Any, shares: Floats) -> list[float]:
    """The thresholds, given or at ``shares`` from the top, that leave enough values to fit."""
    if thresholds is None:
        thresholds = [upper_threshold(values, share) for share in shares]
    thresholds, levels = np.unique(known_values(thresholds)), np.unique(values)
    if len(thresholds) == 0:
        raise InputError("thresholds should hold at least one number")
    exceedances(values, thresholds[0])
    limit = min(np.sort(values)[-MIN_VALUES], levels[-MIN_DISTINCT])
    return [float(each) for each in thresholds if each < limit]


def mean_excess(values: Any, thresholds: Any = None) -> pd.DataFrame:
    """E[X - u | X > u] with a 95% interval. It rises with u for a heavy tail."""
    values, rows = known_values(values), []
    for threshold in _usable_thresholds(values, thresholds, np.geomspace(0.5, 0.005, 30)):
        excesses = values[values > threshold] - threshold
        mean, reach = excesses.mean(), _Z * excesses.std(ddof=1) / np.sqrt(len(excesses))
        rows.append((threshold, mean, mean - reach, mean + reach))
    return pd.DataFrame(rows, columns=["threshold", "estimate", "lower", "upper"])


def parameter_stability(values: Any, thresholds: Any = None) -> pd.DataFrame:
    """The GPD shape, with a 95% interval, and scale - shape u. Both level off where it fits."""
    values, rows = known_values(values), []
    for threshold in _usable_thresholds(values, thresholds, np.geomspace(0.3, 0.025, 15)):
        fit = fit_gpd(values, threshold)
        shape, reach = fit.shape, _Z * fit.standard_errors["shape"]
        rows.append((threshold, shape, shape - reach, shape + reach, fit.scale - shape * threshold))
    return pd.DataFrame(rows, columns=["threshold", "shape", "lower", "upper", "modified_scale"])
