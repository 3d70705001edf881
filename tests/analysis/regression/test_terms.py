"""The regression's terms can draw each kind of dose and covariate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from patsy import dmatrix

from adrf_robust_dml.analysis.regression.terms import CovariateTerms, DoseTerms

RNG = np.random.default_rng(0)
SMOOTH = RNG.uniform(1, 5, 500)
HALF_ZERO = SMOOTH * (np.arange(500) % 2)
WIDE = 10 ** RNG.uniform(-3, 3, 500)
LEVELS = RNG.choice([0.0, 1.0, 2.0, 95.0], 500)


def left_over(terms, y):
    design = np.c_[np.ones(terms.shape[1]), terms.T]
    return y - design @ np.linalg.lstsq(design, y)[0]


def test_the_spline_is_patsys_natural_spline():
    low, *inner, high = np.quantile(SMOOTH, [0.01, 0.15, 0.5, 0.85, 0.99], method="nearest")
    data = {"t": SMOOTH, "inner": inner, "low": low, "high": high}
    oracle = np.asarray(dmatrix("0 + cr(t, knots=inner, lower_bound=low, upper_bound=high)", data))
    terms = DoseTerms(SMOOTH)(SMOOTH)
    assert len(terms) == 4
    assert_allclose(left_over(terms, oracle), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("doses", "y", "words"),
    [
        (LEVELS, 1.0 * (LEVELS == 1), "an indicator for each dose"),
        (HALF_ZERO, HALF_ZERO + 7 * (HALF_ZERO > 0), "an indicator for the dose 0"),
        (WIDE, np.log(WIDE), "log dose"),
        (WIDE * (HALF_ZERO > 0), np.log(WIDE) * (HALF_ZERO > 0), "log dose"),
    ],
)
def test_levels_a_jump_and_a_logarithm_are_fitted_exactly(doses, y, words):
    terms = DoseTerms(doses)
    assert words in terms.description
    assert_allclose(left_over(terms(doses), y), 0, atol=1e-9)


def test_heaped_doses_still_get_five_knots():
    doses = np.where(RNG.random(500) < 0.8, 12, RNG.integers(6, 19, 500)).astype(float)
    assert DoseTerms(doses).size == 4


@pytest.mark.parametrize("rows", [100, 3_000])
@pytest.mark.parametrize("levels", range(2, 11))
def test_whole_number_doses_determine_every_term(levels, rows):
    doses = np.arange(rows) % levels * 1.0
    terms = DoseTerms(doses)
    assert np.linalg.matrix_rank(np.vstack([np.ones(rows), terms(doses)])) == terms.size + 1


def test_a_date_gets_its_season_and_a_blank_its_indicator():
    days = np.arange(1_500.0)
    blank = days % 10 == 0
    frame = pd.DataFrame(
        {
            "day": (86_400_000 * days).astype("datetime64[ms]"),
            "x": np.where(blank, np.nan, days % 7),
        }
    )
    terms = CovariateTerms(frame.assign(empty=np.nan), days)
    design = np.empty((terms.size, len(days)))
    terms.fill(design, np.arange(len(days)))
    assert left_over(design, np.sin(2 * np.pi * days / 365.25) + 5 * blank).std() < 0.02
