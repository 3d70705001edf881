"""The compiled screen against a loop over normal densities."""

import numpy as np
import statsmodels.api as sm
from estimators.robust.parts.stubs import (
    NOISE,
    WEIGHTS,
    N,
    T,
    X,
)
from numpy.testing import assert_allclose
from scipy import stats

from adrf_robust_dml.estimators.robust.engine.additive.products import screen_terms


def test_the_screen_triples_the_prior_variance_while_the_evidence_grows():
    table, doses = np.vstack([np.ones(N), X.T + 1]), np.array([np.ones(N), T])
    layout = np.array(
        [
            [[1, 2, 1], [3, 0, 0]],
            [[-1, 1, 1], [3, 0, 0]],  # Its first column does not exist.
            [[0, 0, 0], [3, 0, 0]],  # A constant says nothing.
            [[0, 0, 0], [-1, -1, -1]],
            [[1, 0, 0], [-1, -1, -1]],
        ]
    )
    sizes, y = np.array([0.4, 3]), 5 + table[1] * table[2] * T + 2 * table[3] + NOISE
    y = sm.WLS(y, table[1] - np.average(table[1], weights=WEIGHTS), WEIGHTS).fit().resid
    gains, variances = screen_terms(table, doses, layout, sizes, WEIGHTS, y)

    def best(*columns):
        fits = [sm.WLS(y, sm.add_constant(x), WEIGHTS).fit(cov_type="fixed scale") for x in columns]
        slopes, errors = np.array([[fit.params[1], fit.bse[1]] for fit in fits]).T
        tried = 0.3 * errors.min() ** 2 * 3.0 ** np.arange(20)
        with_term = stats.norm.logpdf(slopes, scale=np.sqrt(errors**2 + tried[:, None]))
        evidence = np.sum(with_term - stats.norm.logpdf(slopes, scale=errors), axis=1)
        return evidence.max(), tried[evidence.argmax()]

    one = best(3 * table[3])
    expected = [best(0.4 * table[1] * table[2] * T, 3 * table[3]), one, one, (0, 0), (0, 0)]
    assert_allclose(np.column_stack([gains, variances]), expected)
