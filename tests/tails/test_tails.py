import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import genextreme, genpareto

from adrf_robust_dml import InputError, tails

approx = pytest.approx


def test_rainfall_matches_coles(real_data):
    fit = tails.fit_gpd(real_data("rain").rain_mm, threshold=30)
    assert fit.n_exceedances == 152
    assert (fit.scale, fit.shape) == approx((7.4403, 0.1845), abs=1e-3)
    assert fit.standard_errors == approx({"scale": 0.9585, "shape": 0.1012}, abs=1e-3)
    assert fit.log_likelihood == approx(-485.0937, abs=1e-4)
    assert fit.return_level(100 * 365) == approx(106.33, abs=0.02)


def test_port_pirie_matches_coles(real_data):
    fit = tails.fit_gev(real_data("portpirie").sea_level_m)
    assert (fit.location, fit.scale, fit.shape) == approx((3.8747, 0.1980, -0.0501), abs=2e-4)
    assert list(fit.standard_errors.values()) == approx([0.0279, 0.0202, 0.0983], abs=2e-4)
    assert fit.return_level([10, 100]) == approx([4.296, 4.688], abs=1e-3)


@given(st.integers(0, 1000), st.sampled_from([-0.3, 0, 0.4, 1.2]))
def test_gpd_is_at_least_as_likely_as_scipys(seed, shape):
    values = genpareto.rvs(shape, size=150, random_state=seed)
    theirs = genpareto.fit(values, floc=0)
    assert tails.fit_gpd(values, 0).log_likelihood >= -genpareto.nnlf(theirs, values) - 1e-6


@pytest.mark.parametrize("shape", [-0.3, 0.3])
def test_each_estimator_finds_a_known_shape(shape):
    excesses = genpareto.rvs(shape, size=5000, random_state=0)
    maxima = genextreme.rvs(-shape, size=3000, random_state=0)
    fits = [tails.fit_gpd(excesses, 0), tails.fit_gpd(excesses, 0, method="pwm")]
    assert [fit.shape for fit in (*fits, tails.fit_gev(maxima))] == approx([shape] * 3, abs=0.05)


def test_hill_and_mean_excess_on_a_pareto_tail():
    values = 1 + np.random.default_rng(0).pareto(4, 50_000)
    assert tails.hill(values) == approx(4, abs=0.15)
    assert tails.mean_excess(values, [1.2, 1.5]).estimate.tolist() == approx([0.4, 0.5], abs=0.02)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    values = np.random.default_rng(1).standard_t(3, 1000)
    plain, scaled = tails.diagnose(values), tails.diagnose(unit * values)
    assert scaled.gpd.scale / unit == approx(plain.gpd.scale, rel=1e-5)
    assert (scaled.gpd.shape, scaled.gev_shape) == approx(
        (plain.gpd.shape, plain.gev_shape), abs=1e-5
    )


@pytest.mark.parametrize(
    ("values", "threshold", "words"),
    [
        (np.arange(100), 500, "found 0 .* needs 10"),
        (np.arange(100), 97, "found 2 .* needs 10"),
        (np.r_[np.arange(50), np.full(20, 99)], 60, "found 1 distinct, and a fit needs 3"),
    ],
)
def test_too_little_tail_is_counted(values, threshold, words):
    with pytest.raises(InputError, match=words):
        tails.fit_gpd(values, threshold)


def test_a_bootstrap_on_few_maxima_reports_its_failures():
    fit = tails.fit_gev(np.random.default_rng(0).gumbel(size=24))
    row = fit.return_levels(50, n_boot=40).iloc[0]
    assert row.lower < row.estimate < row.upper
    assert 0 <= row.failed < 20


def test_causal_tail_coefficient():
    same = np.arange(1, 11)
    assert tails.causal_tail_coefficient(same, same) == approx(0.95)
    assert tails.causal_tail_coefficient(same, same, both_tails=True) == approx(0.90)
    cause, noise = np.random.default_rng(0).standard_t(1.5, (2, 200_000))
    assert tails.causal_tail_coefficient(cause, cause + noise) > 0.97
    assert tails.causal_tail_coefficient(cause + noise, cause) == approx(0.75, abs=0.08)


def test_declustering_keeps_each_runs_peak():
    assert tails.decluster([0, 5, 7, 0, 6, 0, 0, 9], 1, run=2).tolist() == [7, 9]


@pytest.mark.parametrize(
    ("numbers", "tail", "method"),
    [
        ((1.2,), "infinite_mean", "quantile_dml"),
        ((0.3, 2.5), "heavy", "quantile_dml"),
        ((0.49, 0.97), "heavy", "quantile_dml"),
        ((-1, 0.4), "borderline", "shift"),  # A separate group: Hill's index is fooled by the gap.
        ((-0.3, 9, 0.5), "bounded", "shift"),
        ((-0.3, 9, 0.7), "bounded", "huber_dml"),
    ],
)
def test_decision_rule(numbers, tail, method):
    advice = tails.recommend(*numbers)
    assert (advice.tail, advice.method) == (tail, method)
