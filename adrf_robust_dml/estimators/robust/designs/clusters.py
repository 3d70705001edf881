"""Generalised least squares for rows that share a random effect with their cluster.

Row i has the precision p_i, and the share rho of the variance is common to a cluster. The rows of
one cluster then have the covariance

    (1 - rho) diag(1 / p) + u 11',   where u = rho sum(p) / sum(p^2) over all the rows.

So u is rho times the mean of the variances 1 / p, weighted by p^2. A row of no precision, such as
an outlier, does not count in it.
"""

import numpy as np
from scipy import sparse

from adrf_robust_dml.core.types import Floats, Ints

# The cap on rho. At 1 the covariance would be singular; how far short to stop is our choice.
_LARGEST_SHARE = 0.95


def cluster_sums(values: Floats, clusters: Ints | None) -> Floats:
    """Sum the values within each cluster.

    Parameters
    ----------
    values : array of shape (rows,) or (any, rows)
    clusters : array of shape (rows,), or None
        Numbered from 0. With None, each row is a cluster of its own.

    Returns
    -------
    array of shape (clusters,) or (any, clusters)
    """
    if clusters is None:
        return values
    if values.ndim == 1:
        return np.bincount(clusters, values).astype(float)
    n = len(clusters)
    membership = sparse.csc_array((np.ones(n), clusters, np.arange(n + 1)), (clusters.max() + 1, n))
    return (membership @ values.T).T


def cluster_share(residuals: Floats, precision: Floats, clusters: Ints | None) -> float:
    """Estimate rho, the intraclass correlation, by the method of moments.

    It is the mean of e_i e_j over pairs of rows in one cluster, weighted by p_i p_j, over the mean
    of e_i^2, weighted by p_i.

    Parameters
    ----------
    residuals, precision : arrays of shape (rows,)
        e and p.
    clusters : array of shape (rows,), or None
        Numbered from 0.

    Returns
    -------
    float
        From 0 to 0.95. It is 0 if no two rows share a cluster.
    """
    if clusters is None:
        return 0.0

    def sum_over_pairs(values: Floats) -> float:
        """The sum of v_i v_j over different rows i and j of one cluster."""
        return float(np.sum(cluster_sums(values, clusters) ** 2) - np.sum(values**2))

    variance = np.average(residuals**2, weights=precision)
    total = sum_over_pairs(precision) * variance
    shared = sum_over_pairs(precision * residuals)
    return float(np.clip(shared / total, 0, _LARGEST_SHARE)) if total > 0 else 0.0


def weighted_design(
    design: Floats, precision: Floats, clusters: Ints | None, share: float
) -> Floats:
    """Multiply a design by the inverse of the rows' covariance, without forming that.

    By Sherman and Morrison's formula, the inverse for one cluster is

        (diag(p) - k pp') / (1 - rho),   where k = u / (1 - rho + u sum(p)) over its rows.

    Parameters
    ----------
    design : array of shape (columns, rows)
    precision : array of shape (rows,)
    clusters : array of shape (rows,), or None
    share : float
        rho.

    Returns
    -------
    array of shape (columns, rows)
    """
    weighted = design * precision
    if clusters is None or share == 0:
        return weighted
    effect_variance = share * precision.sum() / np.sum(precision**2)  # u
    pooling = effect_variance / (1 - share + effect_variance * cluster_sums(precision, clusters))
    predicted_effects = pooling * cluster_sums(weighted, clusters)  # (columns, clusters)
    return (weighted - precision * predicted_effects[:, clusters]) / (1 - share)


def crossed_shares(residuals: Floats, precision: Floats, ways: tuple[Ints, Ints]) -> Floats:
    """Rho for each of two crossed sets of clusters. The cap is on their sum."""
    shares = np.array([cluster_share(residuals, precision, way) for way in ways])
    return shares * _LARGEST_SHARE / max(shares.sum(), _LARGEST_SHARE)


def crossed_weighted_design(
    design: Floats, precision: Floats, ways: tuple[Ints, Ints], shares: Floats
) -> Floats:
    """``weighted_design`` for a random effect in each of two crossed sets of clusters.

    The inverse is taken as Q'WQ. W is that of the first set, and Q takes from each row the part of
    its mean in the second that would whiten that set alone. In a balanced table this is exact, but
    for the overall mean. Elsewhere it is a working covariance, which the sandwich does not rely on.
    """
    (first, second), own = ways, 1 - shares.sum()
    totals = cluster_sums(precision, second)
    effect_variance = shares[1] * precision.sum() / np.sum(precision**2)
    root = np.sqrt(1 + effect_variance * totals / own)
    pooling = effect_variance / own / (root * (1 + root))  # (1 - 1 / root) / totals

    whitened = design - (pooling * cluster_sums(design * precision, second))[:, second]
    rest = 1 - shares[1]
    weighted = weighted_design(whitened, precision, first, shares[0] / rest) / rest
    return weighted - precision * (pooling * cluster_sums(weighted, second))[:, second]
