"""What each family does with wild values, and what it asks of the fit."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SCALES,
    SITES,
    N,
    make_rows,
)
from numpy.testing import assert_allclose
from scipy import stats

from adrf_robust_dml.estimators.robust.outcomes import families
from adrf_robust_dml.estimators.robust.outcomes.families import Binary, Gaussian, Positive


def test_wild_values_are_held_at_a_finite_size():
    clean = np.r_[0, 0, np.ones(N)]
    assert_allclose(Gaussian(np.r_[-1e30, 1e30, 5 * NOISE], clean).y[:2], [-1e6, 1e6])
    assert_allclose(Positive(np.r_[-1e9, 1e30, 5 * SCALES], clean).y[:2], [-1, 1e12])
    assert_allclose(Binary(np.r_[-1e9, 1e9, ROW % 2], clean).y[:2], [-1e6, 1e6])
    far = np.array([-99, 99])
    assert_allclose(np.log(Positive(SCALES, None).mean(far)), [-14, 28])
    assert_allclose(Binary(ROW % 2, None).mean(far), stats.logistic.cdf([-14, 14]))


def test_shares_are_binary_outcomes_as_they_stand():
    assert_allclose(Binary(ROW / N, None).y, ROW / N)


@pytest.mark.parametrize(
    ("family", "categories", "powers"),
    [(Positive, {}, (1, 2)), (Positive, {"site": SITES}, (1, 1)), (Binary, {}, (1, 1))],
)
def test_only_a_positive_outcome_with_no_levels_has_a_free_power(
    monkeypatch, family, categories, powers
):
    monkeypatch.setattr(families, "fit_quasi_likelihood", lambda *arguments: arguments[-1])
    assert family(ROW % 2.0, None).fit(make_rows(categories=categories)) == powers


@pytest.mark.parametrize(
    ("y", "weights", "discounts"),
    [
        (NOISE, np.ones(N), True),
        (NOISE, None, False),
        (NOISE.clip(0), np.ones(N), False),
        (ROW % 5.0, np.ones(N), False),
    ],
    ids=["smooth", "not robust", "a pile", "a short list"],
)
def test_noisy_rows_are_discounted_only_in_a_smooth_outcome(monkeypatch, y, weights, discounts):
    monkeypatch.setattr(families, "fit_normal", lambda *arguments: arguments[-1])
    assert Gaussian(y, weights).fit(make_rows()) == discounts
