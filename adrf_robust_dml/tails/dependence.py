"""Whether the extremes of one variable go with the extremes of another."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.ranks import share_of_lowest
from adrf_robust_dml.tails.samples import as_column


def causal_tail_coefficient(
    cause: Any, effect: Any, k: int | None = None, *, both_tails: bool = False
) -> float:
    """The mean rank of ``effect`` on the ``k`` rows where ``cause`` is largest.

    It is near 1/2 under independence and near 1 if extremes pass from cause to effect (Gnecco,
    Meinshausen, Peters and Engelke 2021). ``k`` is floor(n^0.4) unless given, and ``both_tails``
    gives their two-sided coefficient. Tied values share their ranks, so row order does not matter.
    """
    cause, effect = as_column(cause), as_column(effect)
    if len(cause) != len(effect):
        raise InputError(f"cause has {len(cause)} values, but effect has {len(effect)}")
    known = ~np.isnan(cause + effect)
    cause, ranks, n = cause[known], rankdata(effect[known]), int(known.sum())
    k = int(n**0.4 + 1e-9) if k is None else k
    if not 1 < k < n:
        raise InputError(f"k={k}: it should lie strictly between 1 and the {n} rows")
    if not both_tails:
        return float(np.average(ranks, weights=share_of_lowest(-cause, k)) / n)
    extreme = share_of_lowest(cause, k // 2) + share_of_lowest(-cause, k // 2)
    return float(np.average(np.abs(2 * ranks - n - 1), weights=extreme) / n)
