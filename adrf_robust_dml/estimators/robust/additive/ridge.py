"""Ridge regression in which each group of columns has a prior variance learnt from the data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from adrf_robust_dml.core.types import Floats, Ints

_JITTER = 1e-11


@dataclass(frozen=True)
class Posterior:
    """Column j belongs to ``groups[j]``, whose coefficients have prior variance ``variances``.

    ``root`` is the lower triangular R for which R'R is the covariance.
    """

    mean: Floats
    covariance: Floats
    root: Floats
    groups: Ints
    variances: Floats

    def better_variances(self) -> Floats:
        """MacKay's (1992) step toward the variances of highest marginal likelihood."""
        determined = 1 - np.diag(self.covariance) / self.variances[self.groups]
        counts = np.maximum(np.bincount(self.groups, determined), 1e-9)
        return np.bincount(self.groups, self.mean**2) / counts

    def evidence(self, group: int) -> float:
        """The log Bayes factor for having ``group`` at all: Savage and Dickey's density ratio."""
        own = slice(*np.searchsorted(self.groups, [group, group + 1]))
        prior = self.variances[group]
        spreads, axes = np.linalg.eigh(self.covariance[own, own] / prior)
        spreads = np.maximum(spreads, 1e-300)
        return float(np.sum((self.mean[own] @ axes) ** 2 / prior / spreads + np.log(spreads)) / 2)


def solve_ridge(gram: Floats, moment: Floats, groups: Ints, variances: Floats) -> Posterior:
    """``gram`` is Z'WZ and ``moment`` is Z'Wy, where W is the precision. ``groups`` is sorted."""
    precision = gram + np.diag(1 / variances[groups] + _JITTER * np.diag(gram))
    factor, failed = dpotrf(precision, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the ridge regression's equations are singular")
    root = dtrtri(factor, lower=True)[0]
    return Posterior(root.T @ (root @ moment), root.T @ root, root, groups, variances)
