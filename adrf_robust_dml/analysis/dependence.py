"""Look for clusters that the user did not name."""

import numpy as np
import pandas as pd

from adrf_robust_dml.analysis.roles import Study
from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.designs.clusters import cluster_share
from adrf_robust_dml.estimators.robust.engine.additive.levels import is_constant_within
from adrf_robust_dml.smoothing.scales import robust_scale

_FEWEST_LEVELS = 20  # Our choice: fewer would make too few clusters to advise.
_CLEAR_Z = 5  # Far above the usual, since every covariate is tried and variances may differ.
_TREND_DEGREE = 5  # Our choice: it follows a misfit with a few bends, and not the levels' shocks.


def _without_trend(residuals: Floats, column: pd.Series) -> Floats:
    """A smooth trend along a column is the model's misfit, and no shock that its values share."""
    places = 2 * column.rank(pct=True, na_option="bottom").to_numpy() - 1
    design = np.polynomial.legendre.legvander(places, _TREND_DEGREE)
    return residuals - design @ np.linalg.lstsq(design, residuals)[0]


def _could_be_clusters(codes: Ints, groups: Ints | None) -> bool:
    """Whether the levels are many, none dominates, and the named clusters do not hold them."""
    sizes = np.bincount(codes)
    is_allowed_for = groups is not None and is_constant_within(groups, codes)
    return len(sizes) >= _FEWEST_LEVELS and 1 < sizes.max() < len(codes) / 4 and not is_allowed_for


def hidden_clusters(study: Study, residuals: Floats) -> str | None:
    """A sentence, if rows that share a covariate's value also share some of their residual.

    It is a warning if allowing for that would double the margin of error of a mean, by Kish's
    design effect, and otherwise a ``Note``.
    """
    limit = 3 * robust_scale(residuals)
    clipped = np.clip(residuals - np.median(residuals), -limit, limit)
    found = []
    for name, column in study.covariates.items():
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        # A category's shocks are adjusted for.
        if column.dtype == "category" or not _could_be_clusters(codes, study.groups):
            continue
        own = _without_trend(clipped, column)
        if study.groups is not None:  # What one cluster's rows share is allowed for, so keep one.
            is_first = ~pd.DataFrame({"group": study.groups, "level": codes}).duplicated()
            own, codes = own[is_first], codes[is_first]
        sizes = np.bincount(codes)
        pairs = np.sum(sizes * (sizes - 1.0)) / 2
        share = cluster_share(own, np.ones(len(codes)), codes)
        if share * np.sqrt(pairs) > _CLEAR_Z:
            found.append((np.sqrt(1 + share * 2 * pairs / len(codes)), share, name))
    if not found:
        return None
    widening, share, name = max(found)
    sentence = (
        f"Rows with the same {name} share {share:.0%} of their residual variance. If they are "
        f"clusters, the intervals should be up to {widening:.1f} times as wide, and the curve may "
        f"follow their shocks. Compare a run with --cluster {name}."
    )
    return sentence if widening > 2 else Note(sentence)
