"""Categories, time, doses as they come, blanks, weights and nonadditive confounding."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from adrf_robust_dml import (
    BlanksWarning,
    ConfoundingWarning,
    OverlapWarning,
    RobustADRF,
    SkewWarning,
    SupportWarning,
    simulate,
)
from adrf_robust_dml.estimators.robust.engine import rows

pytestmark = pytest.mark.filterwarnings("error")


def fit(X, y, t, grid=None, **data):
    return RobustADRF(random_state=0, grid=grid).fit(X, y, treatment=t, **data)


def slope(fitted):
    return fitted.contrast(-1, 1).estimate / 2


def sites(count, n=1500):
    """Sites confound so much that the crude slope is 3 where the true one is 2."""
    rng, site = np.random.default_rng(count), np.arange(n) % count
    habit = rng.standard_normal(count)
    habit = ((habit - habit.mean()) / habit.std())[site]
    t = habit + rng.standard_normal(n)
    y = 2 * t + 2 * habit + 0.5 * rng.standard_normal(n)
    return pd.DataFrame({"site": site.astype(str)}), y, t


@pytest.mark.parametrize("count", [8, 40, 750])
@pytest.mark.parametrize("clustered", [False, True])
def test_a_category_is_adjusted_for_whole(count, clustered):
    X, y, t = sites(count)
    spoilt = np.random.default_rng(0).random(len(y)) < 0.05
    fitted = fit(X, y + 40 * spoilt, t, groups=X.site if clustered else None)
    assert slope(fitted) == pytest.approx(2, abs=0.08)
    assert fitted.predict(0) == pytest.approx(0, abs=0.1)
    assert fitted.outliers_[spoilt].all()
    assert fitted.adjustments_ == {"site": f"an effect for each of {count} levels"}


@pytest.mark.parametrize("family", ["gaussian", "positive"])
def test_levels_in_batches_give_nearly_the_whole_fit(monkeypatch, family):
    X, y, t = sites(300)
    X["rater"] = (np.arange(len(y)) % 17).astype(str)
    y = y + 30 * (np.arange(len(y)) % 23 == 0)
    y = np.exp(y / 4) if family == "positive" else y
    whole = fit(X, y, t, groups=X.site)
    monkeypatch.setattr(rows, "PILOT_ROWS", 900)
    monkeypatch.setattr(rows, "_BATCH_ROWS", 400)
    monkeypatch.setattr(rows, "_MOST_KEPT_CELLS", 0)
    batched = fit(X, y, t, groups=X.site)
    assert batched.family_ == family
    assert (batched.outliers_ != whole.outliers_).mean() < 0.003
    assert_allclose(batched.confint(), whole.confint(), atol=0.06)


def test_clusters_that_confound_are_warned_of():
    X, y, t = sites(40)
    with pytest.warns(ConfoundingWarning, match="within and between"):
        fit(None, y, t, groups=X.site)
    fit(X, y, t, groups=np.arange(len(y)) % 41)


def test_a_category_that_cannot_be_adjusted_for_is_named():
    X, y, t = sites(40)
    with pytest.warns(ConfoundingWarning, match="'id' is not adjusted for"):
        assert slope(fit(X.assign(id="p" + X.index.astype(str)), y, t)) == pytest.approx(
            2, abs=0.08
        )
    with pytest.warns(OverlapWarning, match="'site' is not adjusted for"):
        fit(X, y, X.site.astype(int))


@pytest.mark.parametrize(("years", "n"), [(4, 1500), (30, 600)])
def test_a_date_adjusts_for_season_and_trend(years, n):
    rng = np.random.default_rng(0)
    days = rng.integers(365 * years, size=n)
    season = np.cos(2 * np.pi * days / 365.25) + np.sin(3 * days / days.max())
    t = season + rng.standard_normal(n)
    X = pd.DataFrame({"date": pd.Timestamp("1990") + pd.to_timedelta(days, "D")})
    fitted = fit(X, 2 * t + 3 * season + 0.5 * rng.standard_normal(n), t)
    assert slope(fitted) == pytest.approx(2, abs=0.08)
    assert fitted.adjustments_ == {"date": "season and trend"}


def test_few_levels_get_the_mean_at_each():
    t = np.repeat([0.0, 1, 50], 40)
    y = np.repeat([5, -20, 6], 40) + np.random.default_rng(0).uniform(-1, 1, 120)
    fitted = fit(None, y, t)
    assert_array_equal(fitted.grid_, [0, 1, 50])
    assert_allclose(fitted.curve_, y.reshape(3, 40).mean(axis=1), atol=0.01)
    with pytest.warns(SupportWarning):
        assert_array_equal(fit(None, y, t, grid=[1, 25]).supported_, [True, False])


def test_a_jump_after_zero_is_kept():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 4, 800) * (rng.random(800) < 0.6)
    fitted = fit(None, 5 * (t > 0) - t + 0.3 * rng.standard_normal(800), t)
    assert fitted.grid_[0] == 0
    assert_allclose(fitted.predict([0, 0.05, 2]), [0, 4.95, 3], atol=0.1)


def test_six_orders_of_magnitude_with_a_zero_control():
    t = np.repeat([0, *np.logspace(-3, 3, 13)], 12)
    fitted = fit(None, t / (t + 0.1) + np.random.default_rng(0).normal(0, 0.03, len(t)), t)
    assert_allclose(np.diff(np.log(fitted.grid_[1:]), 2), 0, atol=1e-9)
    assert_allclose(fitted.curve_, fitted.grid_ / (fitted.grid_ + 0.1), atol=0.03)
    ahead, behind = (fitted.predict(fitted.grid_[5:9] * (1 + h)) for h in (1e-6, -1e-6))
    assert_allclose(fitted.slope_[5:9] * fitted.grid_[5:9], (ahead - behind) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("as_category", [False, True])
def test_a_blank_confounder_is_weighted_for(as_category):
    rng = np.random.default_rng(0)
    x = rng.integers(-1, 2, 3000)
    t = x + rng.standard_normal(3000)
    y = 2 * t + 2 * x + rng.standard_normal(3000)
    X = pd.Series(x.astype(str) if as_category else x).mask(rng.random(3000) < expit(y / 5 - 1))
    with pytest.warns(BlanksWarning, match="weighted to stand for all"):
        fitted = fit(X, y, t)
    assert_allclose(fitted.predict([-1, 1]), [-2, 2], atol=0.15)
    assert fitted.rows_used_.all()
    assert fitted.outliers_.mean() < 0.005


def test_blanks_that_mean_does_not_apply_are_a_value_of_their_own():
    rng = np.random.default_rng(0)
    married, x = rng.random(2000) < 0.6, rng.standard_normal(2000)
    t = married * x + rng.standard_normal(2000)
    y = 2 * t + married * (3 + x) + rng.standard_normal(2000)
    X = pd.DataFrame({"married": married, "spouse": np.where(married, x, np.nan)})
    with pytest.warns(BlanksWarning, match="value of its own"):
        assert_allclose(fit(X, y, t).predict([-1, 1]), [-0.2, 3.8], atol=0.2)


def test_blanks_in_a_covariate_that_does_not_confound_cost_no_rows():
    X, y, t = sites(8)
    noise = np.random.default_rng(1).standard_normal(len(y))
    with_blanks = fit(X.assign(noise=np.where(noise > 0, np.nan, noise)), y, t)
    assert_allclose(with_blanks.confint(), fit(X, y, t).confint(), atol=0.03)


def test_a_dose_that_one_heavy_row_decides_is_unsupported_and_uncertain():
    rng = np.random.default_rng(0)
    t = np.linspace(0, 1, 400)
    weights = np.where(np.arange(400) == 300, 3000, 1)
    with pytest.warns(SupportWarning):
        fitted = fit(None, rng.standard_normal(400), t, [0.1, t[300]], sample_weight=weights)
    assert_array_equal(fitted.supported_, [True, False])
    assert fitted.diagnostics_.effective_n[1] < 1.5
    assert np.ptp(fitted.confint().loc[1, ["lower", "upper"]]) > 3


@pytest.mark.parametrize(("dgp", "moves_far"), [("triple_product", True), ("thresholds", False)])
def test_nonadditive_confounding_is_learnt_and_warned_of_if_it_moves_the_curve(dgp, moves_far):
    data = simulate(dgp, seed=2000, n=1500, p=0.05)
    with pytest.warns(ConfoundingWarning, match="no sum of simple") if moves_far else nullcontext():
        fitted = fit(data.X, data.y, data.treatment)
    assert any("no sum of simple" in note for note in fitted.notes_) != moves_far
    assert np.std(fitted.curve_ - data.curve(fitted.grid_)) < 0.08


@pytest.mark.parametrize(
    ("levels", "mean"),
    [(6, lambda t: t / 6), (5, lambda t: t / 4), (6, lambda t: 1 / (1 + np.exp(7.5 - 3 * t)))],
    ids=["no events at zero", "all events at the top", "a steep logit"],
)
def test_a_chance_at_five_or_six_doses_does_not_swing_between_them(levels, mean):
    rng = np.random.default_rng(0)
    t = rng.integers(levels, size=600)
    y = 1 * (rng.random(600) < mean(t))
    fitted = RobustADRF(random_state=0).fit(rng.normal(size=600), y, treatment=t)
    assert fitted.curve_ == pytest.approx(mean(fitted.grid_), abs=0.12)
    unsmoothed = fitted.model_.unsmoothed.values(np.arange(levels, dtype=float))
    assert unsmoothed == pytest.approx(mean(np.arange(levels)), abs=0.12)


@pytest.mark.parametrize(
    ("levels", "mean"),
    [(6, lambda t: t), (7, lambda t: np.maximum(t - 1, 0)), (600, lambda t: np.maximum(t - 2, 0))],
    ids=["a control", "two doses", "a threshold"],
)
def test_counts_that_are_all_zero_at_low_doses_leave_the_curve_right(levels, mean):
    rng = np.random.default_rng(0)
    t = rng.integers(levels, size=600) * min(1, 7 / levels)
    x = rng.normal(size=600)
    y = rng.poisson(mean(t) * np.exp(x / 4 - 1 / 32))
    fitted = RobustADRF(random_state=0).fit(x, y, treatment=t)
    assert fitted.converged_
    assert fitted.curve_ == pytest.approx(mean(fitted.grid_), abs=0.6)


def test_a_short_daily_series_is_adjusted_for_weekdays():
    dates = pd.date_range("2020-01-01", periods=120)
    is_weekend = dates.day_of_week > 4
    u, e = np.random.default_rng(0).normal(size=(2, 120))
    fitted = RobustADRF(random_state=0).fit(
        pd.DataFrame({"date": dates}), 4 * is_weekend + e, treatment=2 * is_weekend + u
    )
    change = fitted.contrast(-0.5, 1.5)
    assert change.lower < 0 < change.upper < 1.5  # Without the weekdays it is near 1.8.


def test_outliers_that_follow_the_dose_are_pointed_out(recwarn):
    rng = np.random.default_rng(0)
    t = rng.uniform(size=500)
    noise, chance = rng.normal(size=500), rng.random(500)
    RobustADRF(random_state=0).fit(None, noise + 12 * (chance < 0.12), treatment=t)
    assert not recwarn
    with pytest.warns(SkewWarning, match="the work of a few doses"):
        RobustADRF(random_state=0).fit(None, noise + 12 * (chance < t / 4), treatment=t)
