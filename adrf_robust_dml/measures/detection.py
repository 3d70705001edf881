"""How well an estimator's row weights and flags single out the corrupted rows."""

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from adrf_robust_dml.core.ranks import share_of_lowest
from adrf_robust_dml.core.types import Floats, Probability
from adrf_robust_dml.dgps.contamination import outlier_count
from adrf_robust_dml.measures.trial import Measured, Trial, measure

_NEAR_ZERO_WEIGHT = 0.1


@measure("precision", "recall", "f1")
def detection(trial: Trial) -> Measured:
    """Flag as many rows as were corrupted, lowest weight first.

    At this matched rate the three scores are equal, and equal weights score the corrupted share.
    They are blank on clean data.
    """
    outliers = trial.data.outliers
    score = np.nan
    if outliers is not None and outliers.any():
        score = share_of_lowest(trial.row_weights, int(outliers.sum()))[outliers].mean()
    return {"precision": score, "recall": score, "f1": score}


@measure("roc_auc", "pr_auc")
def ranking(trial: Trial) -> Measured:
    """Areas under the ROC and precision-recall curves of the weights; blank on clean data."""
    outliers, scores = trial.truth("outliers"), -trial.row_weights
    if outliers.all() or not outliers.any():
        return {}
    return {
        "roc_auc": roc_auc_score(outliers, scores),
        "pr_auc": average_precision_score(outliers, scores),
    }


@measure("outlier_recall_pct", "false_rate_pct")
def flags(trial: Trial) -> Measured:
    """The percentage of corrupted rows, and of clean rows, that ``outliers_`` flags."""
    outliers, flagged = trial.truth("outliers"), trial.estimator.outliers_
    parts = {"outlier_recall_pct": flagged[outliers], "false_rate_pct": flagged[~outliers]}
    return {name: 100 * part.mean() for name, part in parts.items() if len(part)}


@measure("n_flagged")
def weights(trial: Trial) -> Measured:
    """How many rows have a weight below 0.1, and every weight in the detail ``weights``."""
    values = trial.row_weights
    detail = {"row": np.arange(len(values)), "weight": values}
    return {"n_flagged": (values < _NEAR_ZERO_WEIGHT).sum(), "weights": detail}


def _jaccard(first: Floats, second: Floats) -> float:
    return float(np.minimum(first, second).sum() / max(np.maximum(first, second).sum(), 1))


@measure()
def masks(trial: Trial, largest: Probability = 0.3) -> Measured:
    """Jaccard indices of the lowest-weight 5%, 10%, ... of rows, with the truth and each other."""
    values, truth = trial.row_weights, trial.truth("outliers")
    shares = np.arange(1, int(20 * largest + 1e-9) + 1) / 20
    mask = {c: share_of_lowest(values, outlier_count(len(values), c)) for c in shares}
    pairs = [(a, b) for a in shares for b in shares if a < b]
    return {
        "masks": {
            "mask_fraction": shares,
            "jaccard_truth": [_jaccard(mask[c], truth) for c in shares],
        },
        "mask_pairs": {
            "c1": [a for a, _ in pairs],
            "c2": [b for _, b in pairs],
            "jaccard_cross_cutoff": [_jaccard(mask[a], mask[b]) for a, b in pairs],
        },
    }
