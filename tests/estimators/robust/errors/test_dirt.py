"""Each kind of error is found and named, and leaves the curve where the clean rows put it."""

import numpy as np
import pytest
from estimators.robust.errors.studies import Study, distance, true_curve
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")


def left_out(fit):
    """The kinds of error, with their codes or factors. Any table may have a few strays."""
    found = fit.errors_.query("left_out and kind != 'stray'")
    return set(zip(found.kind, found.value, strict=True))


@pytest.mark.parametrize("share", [0.02, 0.1, 0.2])
@pytest.mark.parametrize(("kind", "factor"), [("lognormal", 10), ("count", 10), ("signed", 100)])
def test_slipped_decimals_at_any_share(kind, factor, share):
    study = Study()
    y, slipped = study.draw(kind), study.some(share)
    fit = study.fit(np.where(slipped, factor * y, y))
    assert left_out(fit) == {("slip", factor)}
    assert fit.outliers_[slipped].mean() > 0.8
    assert fit.outliers_[~slipped].mean() < 0.01
    assert distance(fit.curve_, study.fit_without(slipped, y)) < 1


def test_zeros_lose_the_weight_of_those_that_slipped_unseen():
    study = Study(3000)
    y, slipped = study.draw("spending"), study.some(0.2)
    fit = study.fit(np.where(slipped, 100 * y, y))
    assert left_out(fit) == {("slip", 100)}
    assert_allclose(fit.inlier_weights_[y == 0], 1 - slipped[y > 0].mean(), atol=0.01)
    # To keep every zero would lower the mean by 7%.
    assert np.average(y, weights=fit.inlier_weights_) == pytest.approx(y.mean(), rel=0.02)
    assert distance(true_curve("spending"), fit) < 2.5


def test_a_code_inside_the_range_of_amounts_to_the_cent():
    study = Study()
    y, coded = study.draw("lognormal"), study.some(0.05)
    assert np.sum(y > 99) > 30
    fit = study.fit(np.where(coded, 99, y))
    assert left_out(fit) == {("code", 99)}
    assert_array_equal(fit.outliers_, coded)
    assert distance(fit.curve_, study.fit_without(coded, y)) < 1


@pytest.mark.parametrize(
    ("kind", "codes"),
    [("lognormal", [-9, -1, 9999]), ("count", [997, 998, 999]), ("rating", [-9, 98, 99])],
)
def test_several_codes(kind, codes):
    study = Study()
    y, coded = study.draw(kind), study.some(0.09)
    y[coded] = np.resize(codes, coded.sum())
    fit = study.fit(y)
    assert_array_equal(fit.outliers_, coded)
    assert fit.errors_.query("left_out").rows.sum() == coded.sum()
    assert distance(fit.curve_, study.fit_without(coded, y)) < 1


def test_a_code_and_a_slip_at_once():
    study = Study()
    y, slipped, coded = study.draw("lognormal"), study.some(0.08), study.some(0.05)
    fit = study.fit(np.select([coded, slipped], [-99, 100 * y], y))
    assert left_out(fit) == {("code", -99), ("slip", 100)}
    assert_array_equal(fit.outliers_, slipped | coded)
    assert distance(fit.curve_, study.fit_without(slipped | coded, y)) < 1


@pytest.mark.parametrize("unit", [1e-3, 1 / 7, 2.54, 1e3])
def test_counts_are_judged_alike_in_any_unit(unit):
    study = Study()
    y = study.rng.poisson(3 * np.exp(study.eta)) * np.where(study.some(0.05), 100.0, 1)
    whole, scaled = study.fit(y), study.fit(unit * y)
    assert left_out(scaled) == {("slip", 100)}
    assert_array_equal(scaled.outliers_, y >= 100)
    assert_allclose(scaled.inlier_weights_, whole.inlier_weights_, atol=0.01)
    assert_allclose(scaled.curve_ / unit, whole.curve_, rtol=1e-3)


@pytest.mark.parametrize("shift", [10, 20, -10])
def test_a_shifted_rating_scale(shift):
    study = Study()
    y, shifted = study.draw("rating"), study.some(0.08)
    fit = study.fit_quietly(y + shift * shifted)
    assert_array_equal(fit.outliers_, shifted)
    assert distance(fit.curve_, study.fit_without(shifted, y)) < 1


def test_a_fit_that_is_not_robust_finds_no_errors():
    study = Study()
    fit = study.fit_quietly(np.where(study.some(0.05), 999, study.draw("count")), robust=False)
    assert fit.errors_.empty
    assert (fit.inlier_weights_ == 1).all()
    assert fit.doubt_ is None
