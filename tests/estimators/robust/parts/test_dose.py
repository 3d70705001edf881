"""The dose's bands, its indices, and the ratios that follow from them."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    WEIGHTS,
    N,
    X,
    make_rows,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LogisticRegression

from adrf_robust_dml.estimators.robust.engine import dose
from adrf_robust_dml.estimators.robust.engine.dose import normal_scores


def test_tied_doses_score_zero():
    assert_array_equal(normal_scores(np.ones(4)), 0)


@pytest.mark.parametrize(("n", "count"), [(8, 3), (1010, 13), (9000, 20)])
def test_bands_grow_as_the_cube_root_of_the_rows(n, count):
    bands = dose._bands(np.arange(n), np.arange(n))
    assert_array_equal(bands, ((np.arange(n) + 0.5) * count / n).astype(int))


def test_ratios_are_the_bands_share_over_its_chance_and_are_capped_at_five(monkeypatch):
    t = np.digitize(X[:, 0] + NOISE / 9, [-0.5, 0.5])
    t[X[:, 0].argmax()] = 0
    monkeypatch.setattr(dose, "_indices", lambda *_: ([np.ones(N), X[:, 0], X[:, 1]], NOISE, 0.5))
    rows = make_rows(t=1.0 * t, weights=WEIGHTS)
    found, z = dose.fit_dose_model(rows, None), stats.zscore(X[:, :2])
    predictors = np.column_stack([z, stats.zscore(z[:, 0] ** 2) / 4])
    chances = (
        LogisticRegression(tol=1e-9).fit(predictors, t, rows.kish_weights).predict_proba(predictors)
    )
    lift = chances / np.average(np.eye(3)[t], axis=0, weights=WEIGHTS)
    assert_allclose(found.ratios, np.minimum(1 / lift[ROW, t], 5), rtol=1e-4)
    assert found.ratios.max() == 5
    assert_allclose(found.overlap, np.average(lift >= 0.1, axis=0, weights=WEIGHTS))
    assert found.band_doses.tolist() == [0, 1, 2]


@pytest.mark.parametrize("values", [NOISE, NOISE.round(), np.maximum(NOISE, 0), ROW % 2])
def test_normal_scores_are_standardised_quantiles_of_the_mean_ranks(values):
    expected = stats.zscore(stats.norm.ppf((stats.rankdata(values) - 0.5) / N))
    assert_allclose(normal_scores(values), expected, atol=1e-12)
