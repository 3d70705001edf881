"""The share of variance within clusters, against a sum over pairs."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SITES,
    WEIGHTS,
    N,
)

from adrf_robust_dml.estimators.robust.designs import clusters


def test_the_share_is_the_weighted_covariance_of_pairs_over_the_variance():
    residuals = NOISE + SITES - 2.5
    pairs = np.outer(WEIGHTS, WEIGHTS) * ((SITES[:, None] == SITES) - np.eye(N))
    expected = (
        residuals @ pairs @ residuals / pairs.sum() / np.average(residuals**2, weights=WEIGHTS)
    )
    for unit in (1, 1e-6):
        assert clusters.cluster_share(unit * residuals, WEIGHTS, SITES) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("residuals", "units", "share"),
    [(SITES, SITES, 0.95), ((-1) ** ROW, SITES, 0), (0 * ROW, SITES, 0), (NOISE, None, 0)],
)
def test_the_share_stays_within_its_bounds(residuals, units, share):
    assert clusters.cluster_share(1.0 * residuals, np.ones(N), units) == share
