"""What each family does with wild values, and what it asks of the fit."""

from types import SimpleNamespace as Stub
from unittest.mock import Mock

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SCALES,
    SITES,
    WEIGHTS,
    N,
    make_rows,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adrf_robust_dml.estimators.robust.engine.outcome import Verdicts
from adrf_robust_dml.estimators.robust.errors import outliers
from adrf_robust_dml.estimators.robust.outcomes import families
from adrf_robust_dml.estimators.robust.outcomes.families import Binary, Gaussian, Positive


def test_wild_values_are_held_at_a_finite_size():
    assert_allclose(Gaussian(np.r_[-1e30, 1e30, 5 * NOISE], True).y[:2], [-1e6, 1e6])
    assert_allclose(Positive(np.r_[-1e9, 1e30, 5 * SCALES], True).y[:2], [-1, 1e12])
    assert_allclose(Binary(np.r_[-1e9, 1e9, ROW % 2], True).y[:2], [-1e6, 1e6])
    far = np.array([-99, 99])
    assert_allclose(np.log(Positive(SCALES, True).mean(far)), [-14, 28])
    assert_allclose(Binary(ROW % 2, True).mean(far), stats.logistic.cdf([-14, 14]))


def test_shares_are_binary_outcomes_as_they_stand():
    assert_allclose(Binary(ROW / N, False).y, ROW / N)


def test_a_positive_outcomes_unit_is_its_mean_when_capped_at_the_60th_percentile():
    assert Positive(np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 9]), True).unit == pytest.approx(1.8 / 7)


def test_near_zero_is_a_trillionth_of_the_large_values():
    y = np.r_[49e-12, -51e-12, np.full(20, 50), 1e9]
    assert families.without_near_zeros(y)[:2].tolist() == [0, -51e-12]


def test_counts_are_judged_among_all_values_and_among_the_positive():
    assert not families.are_counts(np.repeat([-0.5, 2], [45, 55]))
    assert not families.are_counts(np.repeat([0, 0.5, 2], [100, 45, 55]))


@pytest.mark.parametrize(
    ("values", "counts", "pair"),
    [
        ([0, 1, -1], [40, 41, 4], (0, 1)),
        ([0, 1, -1], [39, 39, 4], (0, 1)),  # Just under a twentieth.
        ([0, 1, -1], [37, 37, 4], None),
        ([1, 2, 5.4], [50, 40, 9], None),
        ([1, 2, 5.6], [50, 40, 9], (1, 2)),
        ([1, 2, -2.4], [50, 40, 9], None),
        ([0, 99], [90, 9], (0, 99)),
    ],
)
def test_a_code_is_rare_or_far_from_both_answers(values, counts, pair):
    assert families.two_values(np.repeat(values, counts)) == pair


@pytest.mark.parametrize(
    ("y", "rule"), [(NOISE, outliers.NormalRule), (NOISE.clip(0), outliers.Fence)]
)
def test_an_outcome_that_piles_up_is_fenced_at_its_trusted_values(monkeypatch, y, rule):
    monkeypatch.setattr(families, "fit_normal", lambda rows, y, rule: rule)
    family = Gaussian(np.r_[y, 1e4], True)
    found = family.fit(None)
    assert type(found) is rule
    if rule is outliers.Fence:
        assert family.unit == pytest.approx(y.std())
        assert (found.low, found.high) == (family.y[:N].min(), family.y[:N].max())


@pytest.mark.parametrize("are_counts", [True, False])
def test_positive_values_are_judged_as_logarithms_without_their_weights(monkeypatch, are_counts):
    judge = Mock(return_value=Stub(verdicts=Verdicts(np.full(N, 0.7))))
    monkeypatch.setattr(families, "fit_normal", judge)
    y = np.r_[-9, np.zeros(29), 1 + ROW[:30] if are_counts else SCALES[:30]]
    family = Positive(y, True)
    found = family._judge(make_rows(weights=WEIGHTS * (ROW < 59)))
    rows, logs, _ = judge.call_args.args
    assert found.weights.tolist() == [0] + [1] * 29 + [0.7] * 30
    assert_array_equal(rows.weights, (y > 0) & (ROW < 59))
    assert_allclose(np.exp(logs[30:]) * family.unit, y[30:] + are_counts)


@pytest.mark.parametrize(("robust", "flagged"), [(True, [59]), (False, [])])
def test_among_too_few_positive_values_only_a_huge_one_is_flagged(robust, flagged):
    y = np.r_[np.zeros(31), SCALES[:28], 1e4] / 1e3
    assert np.flatnonzero(Positive(y, robust)._judge(make_rows()).flagged).tolist() == flagged


@pytest.mark.parametrize(
    ("family", "categories", "powers"),
    [(Positive, {}, (1, 2)), (Positive, {"site": SITES}, (1, 1)), (Binary, {}, (1, 1))],
)
def test_only_a_positive_outcome_with_no_levels_has_a_free_power(
    monkeypatch, family, categories, powers
):
    monkeypatch.setattr(families, "fit_quasi_likelihood", lambda *arguments: arguments[-1])
    assert family(ROW % 2.0, False).fit(make_rows(categories=categories)) == powers
