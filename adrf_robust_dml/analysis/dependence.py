"""Look for clusters that the user did not name."""

import numpy as np
import pandas as pd

from adrf_robust_dml.analysis.roles import Study
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.designs.clusters import cluster_share
from adrf_robust_dml.smoothing.scales import robust_scale

_FEWEST_LEVELS = 20  # Our choice: fewer would make too few clusters to advise.
_NOTABLE_SHARE = 0.1  # Our choice of a share of the variance that is worth a warning.


def hidden_clusters(study: Study, residuals: Floats) -> str | None:
    """A warning if rows that share a covariate's value also share much of their residual."""
    limit = 3 * robust_scale(residuals)
    shares = {}
    clipped = np.clip(residuals - np.median(residuals), -limit, limit)
    for name, column in study.covariates.items():
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        sizes = np.bincount(codes)
        pairs = np.sum(sizes * (sizes - 1.0)) / 2
        if len(sizes) >= _FEWEST_LEVELS and pairs > 0 and sizes.max() < len(codes) / 4:
            share = cluster_share(clipped - clipped.mean(), np.ones(len(codes)), codes)
            if share > max(_NOTABLE_SHARE, 5 / np.sqrt(pairs)):
                shares[name] = share
    if not shares:
        return None
    name = max(shares, key=shares.__getitem__)
    return (
        f"Rows with the same {name} share {shares[name]:.0%} of their residual variance. Unless "
        f"the clusters allow for that, the intervals are too narrow and the curve may follow "
        f"those shocks. Compare a run with --cluster {name}."
    )
