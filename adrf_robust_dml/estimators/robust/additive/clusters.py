"""Least squares for rows that share a random effect with their cluster."""

import numpy as np
from scipy import sparse

from adrf_robust_dml.core.types import Floats, Ints

_LARGEST_SHARE = 0.95


def cluster_sums(values: Floats, clusters: Ints | None) -> Floats:
    """Sum the last axis, which runs over rows, within each cluster."""
    if clusters is None:
        return values
    if values.ndim == 1:
        return np.bincount(clusters, values).astype(float)
    n = len(clusters)
    membership = sparse.csc_array((np.ones(n), clusters, np.arange(n + 1)), (clusters.max() + 1, n))
    return (membership @ values.T).T


def cluster_share(residuals: Floats, precision: Floats, clusters: Ints | None) -> float:
    """The share of the residuals' variance that rows of one cluster have in common."""
    if clusters is None:
        return 0.0

    def over_pairs(values: Floats) -> float:
        return float(np.sum(cluster_sums(values, clusters) ** 2) - np.sum(values**2))

    total = over_pairs(precision) * np.average(residuals**2, weights=precision)
    shared = over_pairs(precision * residuals)
    return float(np.clip(shared / total, 0, _LARGEST_SHARE)) if total > 0 else 0.0


def weighted_design(
    design: Floats, precision: Floats, clusters: Ints | None, share: float
) -> Floats:
    """``design``, shaped (columns, rows), times the inverse of the rows' covariance."""
    weighted = design * precision
    if clusters is None or share == 0:
        return weighted
    effect = share * precision.sum() / np.sum(precision**2)
    pooling = effect / (1 - share + effect * cluster_sums(precision, clusters))
    pooled = pooling * cluster_sums(weighted, clusters)
    return (weighted - precision * pooled[:, clusters]) / (1 - share)
