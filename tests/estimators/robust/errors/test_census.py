"""An outcome's step and codes, and the test that rows gather at some doses."""

import numpy as np
import pytest
from scipy import stats

from adrf_robust_dml.estimators.robust.errors import priors
from adrf_robust_dml.estimators.robust.errors.census import (
    Census,
    is_usual_code,
    without_near_zeros,
)
from adrf_robust_dml.estimators.robust.errors.findings import follow_the_dose

RNG = np.random.default_rng(20_000)
AMOUNTS = RNG.lognormal(4, 0.6, 500)
WHOLE = {
    "counts": RNG.poisson(4, 500),
    "cents": np.round(100 * AMOUNTS).astype(int),
    "signed": RNG.integers(-40, 40, 500),
    "prices": RNG.choice([0, 10, 25, 50, 100], 500),
}


@pytest.mark.parametrize("kind", WHOLE)
@pytest.mark.parametrize("unit", [1, 0.01, 1 / 3, 2.54, 1e9, 1e-9])
def test_the_step_is_the_greatest_common_divisor(kind, unit):
    whole = WHOLE[kind]
    assert Census(unit * whole).step / unit == pytest.approx(np.gcd.reduce(whole), rel=1e-6)


def test_a_few_values_off_the_lattice_do_not_hide_it():
    assert Census(np.r_[WHOLE["signed"], 2.5, np.pi, 1e9 / 7]).step == pytest.approx(1)


@pytest.mark.parametrize("y", [AMOUNTS, np.r_[AMOUNTS, np.zeros(900)], np.full(9, 3.0)])
def test_measurements_and_constants_have_no_step(y):
    assert Census(y).step == 0


def test_values_that_differ_by_rounding_are_one():
    census = Census(np.array([0.1 + 0.2, 0.3, -1e-17, 0, 5]))
    assert census.counts.tolist() == [2, 2, 1]


def test_near_zero_is_a_trillionth_of_the_large_values():
    y = np.r_[49e-12, -51e-12, np.full(20, 50), 1e9]
    assert without_near_zeros(y)[:2].tolist() == [0, -51e-12]


def test_the_usual_codes():
    listed = {7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999}
    assert {value for value in range(10_001) if is_usual_code(value)} == listed
    assert all(map(is_usual_code, [-1, -9, -99, -999.9, 99.99, 9_999_999]))
    assert not any(map(is_usual_code, [-2, -10, 0.9, 0.99, 8.8, 99.5, 1e99, 1e-9]))


@pytest.mark.parametrize("count", [1, 4, 40])
@pytest.mark.parametrize("doses", [np.arange(400.0), np.arange(400.0) % 5], ids=["apart", "tied"])
def test_rows_at_random_seldom_seem_to_follow_the_dose(monkeypatch, count, doses):
    monkeypatch.setattr(priors, "FOLLOWS_THE_DOSE", 0.05)  # So that 1,000 draws can measure it.
    rng = np.random.default_rng(20_000)
    alarms = sum(follow_the_dose(rng.permutation(400) < count, doses) for _ in range(1000))
    assert alarms <= stats.binom.ppf(0.999, 1000, 0.05)


@pytest.mark.parametrize("side", [1, -1])
def test_rows_at_one_end_follow_the_dose_even_among_others(side):
    row = np.arange(2000)
    assert follow_the_dose(row < 3, side * row)
    assert follow_the_dose((row < 5) | (row % 100 == 50), side * row)
    assert not follow_the_dose(row % 100 == 50, side * row)
    assert not follow_the_dose(row < 0, side * row)
