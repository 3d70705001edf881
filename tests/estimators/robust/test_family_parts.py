"""How a family is chosen, its link, and its noise, without fitting a curve."""

from types import SimpleNamespace

import numpy as np
import pytest
from estimators.robust.parts.stubs import basis_for
from numpy.testing import assert_allclose
from scipy.stats import norm

from adrf_robust_dml import InputError
from adrf_robust_dml.estimators.robust.errors import scales
from adrf_robust_dml.estimators.robust.outcomes import family_choice, quasi_fit
from adrf_robust_dml.estimators.robust.outcomes.families import FAMILIES, Binary, Gaussian, Positive

N = 1000
RNG = np.random.default_rng(0)
T, E = RNG.normal(size=(2, N))
X = RNG.normal(size=(N, 1))
EVENTS = 1.0 * (np.arange(N) % 4 == 0)
SOME = np.arange(N) % 50 == 1


def table(counts):
    return np.repeat(list(counts), list(counts.values())).astype(float)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_link_is_canonical(name):
    family, linear, h = FAMILIES[name](EVENTS, None), np.linspace(-6, 6, 7), 1e-6
    mean = family.mean(linear)
    assert_allclose(family.link(mean), linear, atol=1e-9)
    slope = (family.mean(linear + h) - family.mean(linear - h)) / (2 * h)
    assert_allclose(family.variance(mean), slope, rtol=1e-6)
    slope = (family.variance(mean + h) - family.variance(mean - h)) / (2 * h)
    assert_allclose(family.variance_slope(mean), slope, atol=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("robust", [True, False])
def test_standardising_can_be_undone(name, robust):
    y = {"binary": 3 + 5 * EVENTS, "risk": 1.0 * EVENTS}.get(name, 3 + np.exp(E))
    family = FAMILIES[name](y, np.ones(N) if robust else None)
    assert_allclose(family.level + family.unit * family.y, y)
    assert_allclose(family.to_outcome(family.link(0.5)), family.level + family.unit / 2)


def test_the_unit_is_the_spread_or_mean_of_the_clean_outcomes():
    y, weights = np.where(SOME, 1e9, np.exp(E)), np.where(SOME, 0.4, 0.6)
    assert Gaussian(y, None).unit == pytest.approx(y.std())
    assert Gaussian(y, weights).unit == pytest.approx(y[~SOME].std())
    assert Positive(y, None).unit == pytest.approx(y.mean())
    assert Positive(y, weights).unit == pytest.approx(y[~SOME].mean())


def test_a_robust_family_bears_impossible_values_while_they_are_a_minority():
    y, ones = table({-1: 49, 2: 51}), np.ones(100)
    assert_allclose(Positive(y, ones).inliers.weights, y > 0)
    for y, weights in [({-1: 51, 2: 49}, ones), ({-1: 1, 2: 99}, None), ({0: 100}, ones)]:
        with pytest.raises(InputError, match="positive"):
            Positive(table(y), weights)


@pytest.mark.parametrize("y", [EVENTS, 1 - EVENTS])
def test_a_binary_outcome_is_as_informative_as_its_rarer_value(y):
    family = Binary(y, None)
    assert family.information == 500
    assert family.can_absorb(16)  # 15 events a level.
    assert not family.can_absorb(17)


@pytest.mark.parametrize(
    ("y", "robust", "family", "reason"),
    [
        (EVENTS, False, "binary", "is 0 or 1"),
        (3 + 5 * EVENTS, True, "binary", "is 3 or 8"),
        (np.where(SOME, 99, EVENTS), False, "positive", "zero in 73%"),
        (table({3: N}), True, "gaussian", "does not vary"),
        (T + E, True, "gaussian", "can be negative"),
        (20 + 3 * T + E, True, "gaussian", "no nearer"),
        (20 + 3 * T + E + 40 * SOME, True, "gaussian", "no nearer"),
        (np.exp(T / 2 + E / 2), True, "positive", "not negative, and its noise"),
        (1e6 * np.exp(X[:, 0] / 2 + E / 5), True, "positive", "its noise"),
        (np.r_[-9, np.exp(E[1:])], True, "positive", "its noise"),
        (np.r_[-9, np.exp(E[1:])], False, "gaussian", "can be negative"),
        (np.round((10 + 2 * T + E / 2) ** 2), True, "positive", "grows with its mean"),
        (np.round(100 + 20 * T + 5 * E), True, "gaussian", "no nearer"),
    ],
)
def test_the_choice_and_its_reason(y, robust, family, reason):
    chosen, why = family_choice.choose_family(y, T, X, robust)
    assert chosen == family
    assert reason in why


def test_log_densities_are_normal_around_a_line_that_outliers_do_not_move():
    noise = np.random.default_rng(0).permutation(norm.ppf((np.arange(N) + 0.5) / N))
    design = np.array([np.ones(N), T])
    found, outlier = scales.log_densities(9 + 20 * T + 3 * noise + 1e3 * SOME, design, 3.5)
    constant = np.log(2 * np.pi) / 2
    expected = norm.logpdf(3 * noise, scale=3) + constant
    assert np.median(np.abs(found - expected)) < 0.04
    assert outlier == pytest.approx(norm.logpdf(3 * 3.5, scale=3) + constant, abs=0.05)


@pytest.mark.parametrize("power", [1, 1.4, 2])
def test_the_variances_power_and_dispersion_are_recovered(power):
    family, linear = Positive(np.ones(5), None), np.linspace(0, 4, 100)
    mean = np.exp(linear)
    y = mean + np.sqrt(0.3 * mean**power) * (-1) ** np.arange(100)
    powers, leverage = np.linspace(1, 2, 6), np.full(100, 0.25)
    noise = quasi_fit._fit_noise(family, y, linear, leverage, np.full(100, 2.0), powers)
    assert (noise.power, noise.dispersion) == pytest.approx((power, 0.3 / 0.75))
    expected = [mean, y / mean - 1, np.sqrt(0.4 * mean**power) / mean]
    assert_allclose(noise.working(y, linear), expected)


def test_a_dose_with_no_events_or_only_events_gets_jeffreyss_estimate():
    doses, y = np.arange(27.0) // 9, table({0: 13, 1: 14})
    rows = SimpleNamespace(
        exposures=doses, each_dose=doses[None], basis=basis_for(doses), sizes=1.0
    )
    moved = quasi_fit.continuity_corrected(rows, Binary(y, None), np.ones(27))
    assert_allclose(moved, np.r_[np.full(9, 0.5 / 10), y[9:18], np.full(9, 9.5 / 10)])
