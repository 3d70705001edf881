"""Bootstrap intervals for any vector statistic of a resampled table."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge
from scipy.special import ndtr, ndtri

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats, Ints

Interval = Literal["percentile", "basic", "bca", "studentized", "undersmoothed"]
Statistic = Callable[[Ints], Floats]

_BCA_GROUPS = 20
_STUDENTIZING_GROUPS = 10
_MOST_ROWS_DRAWN, _FEWEST_UNITS_DRAWN = 10_000, 30
_TINY = 1e-300


def _jackknife(statistic: Statistic, counts: Ints, labels: Ints, n_groups: int) -> Floats:
    """The statistic without each group in turn, less the mean of those values."""
    groups = labels % n_groups
    values = np.array([statistic(counts * (groups != g)) for g in np.unique(groups[counts > 0])])
    return values - values.mean(axis=0)


def _jackknife_error(statistic: Statistic, counts: Ints, labels: Ints) -> Floats:
    deviations = _jackknife(statistic, counts, labels, _STUDENTIZING_GROUPS)
    return np.sqrt((len(deviations) - 1) * np.mean(deviations**2, axis=0))


def _bca_bounds(estimate: Floats, draws: Floats, deviations: Floats, tails: Floats) -> Floats:
    """Efron's (1987) bias-corrected and accelerated percentiles."""
    edge = 0.5 / len(draws)
    bias = ndtri(np.clip(np.mean(draws < estimate, axis=0), edge, 1 - edge))
    spread = np.maximum(np.sum(deviations**2, axis=0) ** 1.5, _TINY)
    acceleration = -np.sum(deviations**3, axis=0) / (6 * spread)
    z = bias + ndtri(tails)[:, None]
    levels = ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-3))
    return np.array([np.quantile(d, q) for d, q in zip(draws.T, levels.T, strict=True)]).T


def bootstrap_interval(
    statistic: Statistic,
    units: Ints,
    rng: np.random.Generator,
    *,
    level: float,
    uniform: bool,
    method: Interval,
    n_boot: Annotated[int, Ge(10)],
) -> tuple[Floats, Floats, Floats]:
    """The estimate and its bounds. ``statistic`` takes how many times each row is drawn."""
    n_boot = checked(bootstrap_interval, {"method": method, "n_boot": n_boot})["n_boot"]
    if uniform and method == "bca":
        raise InputError("method='bca' has no uniform band; choose another method")
    n_units, everyone = int(units.max()) + 1, np.ones(len(units), dtype=np.int64)
    labels = rng.permutation(n_units)[units]
    estimate = statistic(everyone)
    draws, errors = np.empty((2, n_boot, len(estimate)))
    # From a huge table, draw m of the n units and shrink the deviations by sqrt(m / n).
    drawn = min(n_units, max(n_units * _MOST_ROWS_DRAWN // len(units), _FEWEST_UNITS_DRAWN))
    shrink = np.sqrt(drawn / n_units)
    for b in range(n_boot):
        counts = np.bincount(rng.integers(n_units, size=drawn), minlength=n_units)[units]
        draws[b] = estimate + shrink * (statistic(counts) - estimate)
        if method == "studentized":
            errors[b] = shrink * _jackknife_error(statistic, counts, labels)

    tails = np.array([1 - level, 1 + level]) / 2
    if method == "studentized":
        error = _jackknife_error(statistic, everyone, labels)
    else:
        errors[:] = error = draws.std(axis=0, ddof=1)
    pivots = (draws - estimate) / np.maximum(errors, _TINY)
    if method == "bca":
        deviations = _jackknife(statistic, everyone, labels, _BCA_GROUPS)
        lower, upper = _bca_bounds(estimate, draws, deviations, tails)
    elif method in ("basic", "studentized"):
        lower, upper = estimate - error * np.quantile(pivots, tails[::-1], axis=0)
    else:
        lower, upper = np.quantile(draws, tails, axis=0)
    if uniform:
        reach = error * np.quantile(np.abs(pivots).max(axis=1), level)
        lower, upper = np.minimum(lower, estimate - reach), np.maximum(upper, estimate + reach)
    return estimate, lower, upper
