"""How well an estimator's row weights single out the corrupted rows."""

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.measures.trial import Measured, Trial, measure


def _lowest(weights: Floats, count: int) -> Floats:
    """Each row's chance of being among the ``count`` lowest weights, ties broken at random."""
    if count == 0:
        return np.zeros(len(weights))
    threshold = np.partition(weights, count - 1)[count - 1]
    below, tied = weights < threshold, weights == threshold
    return below + tied * (count - below.sum()) / tied.sum()


@measure("precision", "recall", "f1")
def detection(trial: Trial) -> Measured:
    """Flag as many rows as were corrupted, lowest weight first.

    At this matched rate the three scores are equal, and equal weights score the corrupted share.
    They are blank on clean data.
    """
    outliers = trial.data.outliers
    score = np.nan
    if outliers is not None and outliers.any():
        score = _lowest(trial.row_weights, int(outliers.sum()))[outliers].mean()
    return {"precision": score, "recall": score, "f1": score}
