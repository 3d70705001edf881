"""The search that alternates between fitting rows and judging them, a step at a time."""

from types import SimpleNamespace as Stub
from unittest.mock import Mock

import numpy as np
import pytest
import statsmodels.api as sm
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SCALES,
    SITES,
    WEIGHTS,
    N,
    T,
    X,
    make_rows,
    spy,
)
from numpy.testing import assert_allclose, assert_array_equal

from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels
from adrf_robust_dml.estimators.robust.engine.additive.model import (
    AdditiveModel,
    Prediction,
    with_levels,
)
from adrf_robust_dml.estimators.robust.errors import outliers
from adrf_robust_dml.estimators.robust.outcomes import normal_fit
from adrf_robust_dml.smoothing.scales import robust_scale

Y = 3 + T + X[:, 0] + NOISE + SITES


def test_the_core_scale_of_a_few_values():
    assert normal_fit._shorth_scale(np.array([-9.0, 1, 2, 4, 30])) == pytest.approx(3 / 1.349)
    # A tight half cannot take it below a third of the MAD.
    tight = np.array([1, 1, 1, 1, 7, 8, 9.0])
    assert normal_fit._shorth_scale(tight) == pytest.approx(robust_scale(tight, 1e-4) / 3)
    for others, counts_zeros in [(9, True), (11, False)]:
        residuals = np.r_[np.zeros(40 - others), 1 + np.arange(others)]
        assert (
            normal_fit._shorth_scale(residuals) != pytest.approx(others // 2 / 1.349)
        ) == counts_zeros


def test_a_left_out_row_is_predicted_by_its_level_and_by_the_spread_of_levels():
    effects, spread = np.array([1.0, 1.1, 1.2]), 2 * 0.14826**2
    y, own_mean = np.array([9.0, 5, 6]), np.array([7.0, 8, 9])
    # Each row is one of four in its level, with noise of variance 4. The others' mean is known.
    others = (4 * own_mean - y) / 3
    variance = 1 / (3 / 4 + 1 / spread)
    predicted = variance * (3 / 4 * others + (own_mean - effects + 1.1) / spread)
    fit = Prediction(own_mean, np.ones(3), np.full(3, 0.25), effects)
    found = normal_fit._leave_one_out_residuals(y, fit, np.full(3, 2.0))
    assert_allclose(found, (y - predicted) / np.sqrt(1 + variance / 4))


def test_the_predictive_variance_is_at_most_three_noise_variances():
    fit = Prediction(np.zeros(1), np.array([3.6]), np.array([0.9]), np.zeros(1))
    assert_allclose(normal_fit._leave_one_out_residuals(np.ones(1), fit, np.array([2.0])), 10 / 2)


def test_the_start_reweights_towards_least_absolute_error(monkeypatch):
    calls = spy(monkeypatch, AdditiveModel, "update")
    rows = make_rows(categories={"site": SITES}, weights=WEIGHTS)
    search = normal_fit._Search(rows, Y, outliers.NormalRule())
    left = normal_fit._about_level_medians(Y, rows.levels)
    for _, _, _, precision, residuals, _, fit in calls:
        scale = normal_fit._shorth_scale(left)
        assert_allclose(residuals, left, atol=1e-9)
        assert_allclose(precision, rows.kish_weights / (2 * scale * np.abs(left).clip(0.3 * scale)))
        left = normal_fit._about_level_medians(Y - (fit.values - fit.effects), rows.levels)
    scale = normal_fit._shorth_scale(search.residuals)
    assert_allclose(search.z, left / scale, atol=1e-9)
    assert search.model.terms[-1].variance == pytest.approx(0.1 * scale**2)


def test_a_fenced_start_is_least_squares_on_the_trusted_rows(monkeypatch):
    calls, rows = spy(monkeypatch, AdditiveModel, "update"), make_rows(weights=WEIGHTS)
    search = normal_fit._Search(rows, Y, outliers.Fence(-9, 8))
    trusted, weights = Y <= 8, rows.kish_weights
    first, second = calls
    left = sm.WLS(Y, np.column_stack([np.ones(N), T, X]), weights * trusted).fit().resid
    assert_allclose(first[3], weights * trusted / Y[trusted].var())
    assert_allclose(second[3], weights * trusted / left[trusted].var(), rtol=1e-3)
    assert_allclose(search.residuals, left, atol=1e-3)
    assert_allclose(search.precision(WEIGHTS, SCALES), WEIGHTS / np.mean(SCALES**2))


def scripted(n=N, move=0.0, drift=0.0, changed=0, by=0.21, new_terms=False, levels=()):
    """A search whose next fit, noise level and weights move by just so much."""
    search = object.__new__(normal_fit._Search)
    search.y, search.weights = np.full(n, 5.0), np.full(n, 0.5)
    search.residuals = np.full(n, 4 - 2 * move)
    search.inputs = Stub(weights=np.full(n, 3.0), levels=Levels(list(levels)))
    fit = Prediction(np.ones(n), np.zeros(n), np.zeros(n), np.zeros(n))
    search.model = Mock(has_changed=new_terms, update=Mock(return_value=fit))
    search.noise = Mock(scales=np.full(n, 2.0), level=2.0)
    search.noise.update_shape.side_effect = lambda *_: setattr(
        search.noise, "level", 2 * np.exp(drift)
    )
    search.rule = Mock(weights=Mock(return_value=0.5 + by * (np.arange(n) < changed)))
    return search


@pytest.mark.parametrize(
    ("changes", "has_settled"),
    [
        ({"move": 0.009, "drift": -0.009}, True),
        ({"move": 0.011}, False),
        ({"drift": -0.011}, False),
        ({"new_terms": True}, False),
        ({"changed": 9, "by": 0.19}, True),
        ({"changed": 1, "n": 1999}, False),
        ({"changed": 1, "n": 2000}, True),
    ],
)
def test_when_the_search_has_settled(changes, has_settled):
    assert scripted(**changes)._step(4) == has_settled
    assert not scripted(**changes)._step(3)


@pytest.mark.parametrize(
    ("round_", "searches", "shapes_noise", "cutoff", "damping"),
    [
        (2, True, False, 2.5, 1),
        (3, True, True, 4, 1),
        (19, True, True, 4, 1),
        (20, False, False, 4, 2**0.5),
        (27, False, False, 4, 3),
    ],
)
def test_rounds_are_strict_then_searching_then_damped(
    round_, searches, shapes_noise, cutoff, damping
):
    search = scripted(changed=N, by=0.3, levels=[SITES.clip(0, 4) + (ROW == 59)])
    search._step(round_)
    _, _, precision, _, kinds = search.model.update.call_args.args
    assert_allclose(precision, 3 * 0.5 / 2**2)
    assert bool(kinds) == searches
    update = search.noise.update_shape if shapes_noise else search.noise.update_level
    # A row tells of the noise by the share that its level's mean leaves. The last is alone.
    assert_allclose(update.call_args.args[-1][[0, 59]], [1.5 * 0.9, 1.5e-3])
    assert search.rule.adapt.call_args.args[1] == cutoff
    assert [each[0] for each in search.rule.weights.call_args.args] == [2, 5, 1, 2]
    assert_allclose(search.weights, 0.5 + 0.3 / damping)


@pytest.mark.parametrize(("settles", "skews", "rounds"), [(4, [], 5), (4, [True], 6), (99, [], 60)])
def test_the_search_goes_on_after_it_finds_skew(settles, skews, rounds):
    search, forgotten = scripted(), []
    search.z, search._step = None, Mock(side_effect=lambda round_: round_ >= settles)
    search.rule.finds_skew.side_effect = skews + [False] * 60
    search.model.forget_failures = lambda: forgotten.append(search._step.call_count)
    assert search.run() == (rounds < 60)
    assert search._step.call_count == rounds
    assert search.rule.finds_skew.call_count == rounds - 4
    assert forgotten == [4]


def judged(monkeypatch, y, **changes):
    """By a model that predicts T, with noise of scale 3."""
    monkeypatch.setattr(normal_fit, "predict_all", lambda *_: T)
    search = Stub(
        model=None,
        rule=outliers.NormalRule(),
        noise=Stub(level=2.0, shape_for=lambda inputs: np.log(1.5)),
        precision=lambda weights, scales: weights / scales**2,
        z=7.0,
        weights=0.25,
    )
    calls = spy(monkeypatch, search.rule, "weights")
    return *normal_fit._judge_all(make_rows(**changes), y, search), calls


def test_rows_outside_the_pilot_are_judged_by_its_model(monkeypatch):
    expected = np.r_[9, 4, NOISE[2:]]
    scales, z, weights, calls = judged(monkeypatch, T + 3 * expected, pilot=ROW[:30])
    assert_allclose([scales, z, calls[-1][2]], [np.full(N, 3), expected, T])
    assert_allclose(weights[:2], [0, 0.5])


@pytest.mark.parametrize(("spread", "widening"), [(2, 2), (0.5, 1)])
def test_rows_of_no_weight_may_be_noisier_but_never_quieter(monkeypatch, spread, widening):
    expected = np.r_[spread * np.array([-1, 0, 1]) / 1.4826, NOISE[3:]]
    changes = {"weights": 0.5 * (ROW >= 3), "pilot": ROW[3:]}
    scales, z, weights, calls = judged(monkeypatch, T + 3 * expected, **changes)
    assert_allclose(scales, np.where(ROW < 3, 3 * widening, 3))
    assert_allclose(z, np.r_[expected[:3] / widening, np.full(N - 3, 7)], atol=1e-12)
    assert_allclose(calls[-1][2], T)
    assert (weights[3:] == 0.25).all()


def test_level_effects_are_refitted_to_the_inliers_of_all_rows(monkeypatch):
    y, levels = T + 20 * SITES + NOISE + 99 * (ROW == 0), Levels([SITES])
    changes = {"categories": {"site": SITES}, "weights": 1.0 * (ROW < 59), "pilot": ROW[:30]}
    scales, z, weights, calls = judged(monkeypatch, y, **changes)
    assert_allclose(
        calls[0][0][:59],
        normal_fit._about_level_medians((y - T)[:59], levels.of_rows(ROW[:59])) / 3,
    )
    inliers = (ROW > 0) & (ROW < 59)
    fit = with_levels(T, np.zeros(N), np.zeros(N), levels, y, inliers / 9)
    assert_allclose(z, normal_fit._leave_one_out_residuals(y, fit, scales) / 3, atol=1e-3)
    assert_allclose(calls[-1][2], fit.values, atol=1e-3)
    assert_allclose(weights, ROW > 0, atol=1e-3)


@pytest.mark.parametrize("first", [0, 5])
def test_the_final_fit_takes_the_verdicts_of_the_rows_that_have_weight(monkeypatch, first):
    rows = make_rows(weights=WEIGHTS * (first <= ROW), pilot=ROW[first:])
    tails, verdicts = (
        spy(monkeypatch, outliers, "look_like_a_tail"),
        spy(monkeypatch, normal_fit, "_judge_all"),
    )
    y = Y + 50 * (ROW % 20 == 0)
    fit = normal_fit.fit_normal(rows, y, outliers.NormalRule())
    weights = fit.verdicts.weights
    assert len(verdicts) == (first > 0)
    assert_allclose(fit.precision, rows.kish_weights * weights / fit.scales**2)
    assert_allclose(fit.errors + fit.fit.values, y)
    assert_allclose(tails[0][0], fit.residuals[first:])
    assert_array_equal(tails[0][1], (ROW % 20 == 0)[first:])
    z = fit.residuals / fit.scales
    assert fit.huber_factor == pytest.approx(normal_fit._huber_factor(weights[first:], z[first:]))
