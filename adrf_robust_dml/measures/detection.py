"""How well an estimator's row weights and flags single out the corrupted rows."""

import numpy as np

from adrf_robust_dml.core.ranks import share_of_lowest
from adrf_robust_dml.core.types import Floats, Probability
from adrf_robust_dml.dgps.contamination import outlier_count
from adrf_robust_dml.measures.trial import Measured, Trial, measure

NEAR_ZERO_WEIGHT = 0.1  # The paper's limit for a flagged row (appendix J.2).


@measure("precision", "recall", "f1")
def detection(trial: Trial) -> Measured:
    """Flag as many rows as were corrupted, lowest weight first, and score those flags.

    Tied rows share the last places, so equal weights score the corrupted share.

    Returns
    -------
    precision, recall, f1 : float
        The share of the corrupted rows that are flagged. At this matched rate the three are equal.
        They are blank on clean data.

    References
    ----------
    The paper's section 5.3.
    """
    outliers = trial.data.outliers
    score = np.nan
    if outliers is not None and outliers.any():
        score = share_of_lowest(trial.row_weights, int(outliers.sum()))[outliers].mean()
    return {"precision": score, "recall": score, "f1": score}


@measure("roc_auc", "pr_auc")
def ranking(trial: Trial) -> Measured:
    """How well low weights rank the corrupted rows first, at every cutoff. Blank on clean data.

    Returns
    -------
    roc_auc : float
        The area under the ROC curve.
    pr_auc : float
        The average precision, which stands for the area under the precision-recall curve.

    References
    ----------
    The paper's appendix F.1.
    """
    from sklearn.metrics import average_precision_score, roc_auc_score

    outliers = trial.truth("outliers")
    scores = -trial.row_weights
    if outliers.all() or not outliers.any():
        return {}
    return {
        "roc_auc": roc_auc_score(outliers, scores),
        "pr_auc": average_precision_score(outliers, scores),
    }


@measure("outlier_recall_pct", "false_rate_pct")
def flags(trial: Trial) -> Measured:
    """Which rows the estimator's own ``outliers_`` flags.

    Returns
    -------
    outlier_recall_pct, false_rate_pct : float
        The percentage of the corrupted rows, and of the clean ones; blank if there are none.

    References
    ----------
    Our own.
    """
    outliers = trial.truth("outliers")
    flagged = trial.estimator.outliers_
    parts = {"outlier_recall_pct": flagged[outliers], "false_rate_pct": flagged[~outliers]}
    return {name: 100 * part.mean() for name, part in parts.items() if len(part)}


@measure("n_flagged")
def weights(trial: Trial) -> Measured:
    """The rows' weights. No truth is needed.

    Returns
    -------
    n_flagged : int
        How many are below 0.1.
    weights : detail
        Columns row and weight.

    References
    ----------
    The paper's appendix J.2.
    """
    values = trial.row_weights
    detail = {"row": np.arange(len(values)), "weight": values}
    return {"n_flagged": (values < NEAR_ZERO_WEIGHT).sum(), "weights": detail}


def _jaccard(first: Floats, second: Floats) -> float:
    """Intersection over union, for sets in which a tied row is a part member."""
    return float(np.minimum(first, second).sum() / max(np.maximum(first, second).sum(), 1))


@measure()
def masks(trial: Trial, largest: Probability = 0.3) -> Measured:
    """How the lowest-weight 5%, 10%, ... of the rows agree with the truth and with each other.

    Agreement is Jaccard's index: the size of the intersection over that of the union.

    Parameters
    ----------
    largest : float, default 0.3
        The greatest share of rows in a mask.

    Returns
    -------
    masks : detail
        Columns mask_fraction and jaccard_truth.
    mask_pairs : detail
        Columns c1 and c2, the two shares, and jaccard_cross_cutoff.

    References
    ----------
    The paper's appendix K.2.
    """
    values = trial.row_weights
    truth = trial.truth("outliers")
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
