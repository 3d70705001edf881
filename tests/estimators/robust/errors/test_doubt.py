"""Where errors cannot be told from real values and it matters, the answer holds both."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from estimators.robust.errors.studies import Study, distance, true_curve
from numpy.testing import assert_allclose, assert_array_equal

from adrf_robust_dml import RobustADRF, SkewWarning

pytestmark = pytest.mark.filterwarnings("error")


def with_one_warning(fit, *arguments, **keywords):
    with pytest.warns(SkewWarning) as caught:
        fitted = fit(*arguments, **keywords)
    assert len(caught) == 1
    return fitted, str(caught[0].message)


@cache
def with_zeros(mean, sd):
    study = Study()
    y = np.where(study.some(0.08), 0, study.rng.normal(mean + sd * study.eta, 0.8 * sd).round(1))
    return study, y, *with_one_warning(study.fit, y)


both_verdicts = pytest.mark.parametrize("outcome", [(120, 10), (25, 3.5)], ids=str)


def test_zeros_far_below_pressures_are_left_out_with_a_doubt():
    _, y, fit, message = with_zeros(120, 10)
    assert_array_equal(fit.outliers_, y == 0)
    assert fit.doubt_.taken_as == "errors"
    assert distance(true_curve("pressure"), fit.doubt_.if_errors) < 3
    assert "48 outcomes (0) may stand for a blank" in message


def test_zeros_nearer_to_the_rest_are_kept_with_a_doubt():
    _, _, fit, _ = with_zeros(25, 3.5)
    assert not fit.outliers_.any()
    assert fit.doubt_.taken_as == "real"
    middle = fit.confint().iloc[1]
    assert middle.lower < 0.92 * 25 < 25 < middle.upper


@both_verdicts
def test_the_doubt_names_its_rows_and_holds_the_main_fit(outcome):
    _, y, fit, _ = with_zeros(*outcome)
    doubt = fit.doubt_
    assert fit.skewed_
    assert_array_equal(doubt.rows, y == 0)
    assert_array_equal(doubt.if_errors.outliers_, y == 0)
    assert not doubt.if_real.outliers_.any()
    assert_array_equal(fit.curve_, doubt.fits[doubt.taken_as].curve_)
    (zeros,) = fit.errors_.query("kind == 'code'").itertuples()
    assert (zeros.value, zeros.rows, zeros.doubted) == (0, 48, True)
    assert zeros.left_out == (doubt.taken_as == "errors")


@both_verdicts
@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.confint(),
        lambda fit: fit.confint(0.8, uniform=True),
        lambda fit: fit.confint(slope=True),
        lambda fit: fit.contrast(-1, 1, 0.9),
    ],
    ids=["pointwise", "band", "slope", "contrast"],
)
def test_intervals_span_both_readings(outcome, ask):
    _, _, fit, _ = with_zeros(*outcome)
    found, main, other = map(ask, [fit, *fit.doubt_.fits.values()])
    assert_allclose(found.estimate, main.estimate)
    assert_allclose(found.lower, np.minimum(main.lower, other.lower))
    assert_allclose(found.upper, np.maximum(main.upper, other.upper))


@both_verdicts
@pytest.mark.parametrize("reading", ["real", "errors"])
def test_a_settled_spec_gives_that_reading_with_no_warning(outcome, reading):
    study, y, fit, _ = with_zeros(*outcome)
    settled = study.fit(y, spec={"errors": {"doubted": reading}})
    expected = getattr(fit.doubt_, f"if_{reading}")
    assert settled.doubt_ is None
    assert_allclose(settled.inlier_weights_, expected.inlier_weights_)
    assert_allclose(settled.confint(), expected.confint())


def test_the_doubted_rows_are_numbered_as_the_input_is():
    study, y, _, _ = with_zeros(120, 10)
    y = np.where(np.arange(study.n) % 9 == 0, np.nan, y)
    fit = study.fit_quietly(y)
    assert_array_equal(fit.doubt_.rows, y == 0)
    assert_array_equal(fit.doubt_.if_errors.outliers_, y == 0)


def test_extreme_outcomes_at_the_highest_doses_are_named_though_beyond_the_grid():
    study = Study(2000)
    y, hottest = study.draw("pressure"), np.argsort(study.t)[-4:]
    y[hottest] = [226, 287, 411, 330]
    fit, message = with_one_warning(study.fit, y, grid=None)
    assert fit.grid_.max() < study.t[hottest].min()
    assert set(np.flatnonzero(fit.doubt_.rows)) == set(hottest)
    assert "4 outcomes (226; 287; 330; 411)" in message
    top = study.t.max()
    assert fit.doubt_.if_real.predict(top) > fit.doubt_.if_errors.predict(top) + 20


def test_the_same_outcomes_at_ordinary_doses_are_simply_errors():
    study = Study(2000)
    y = study.draw("pressure")
    y[:4] = [226, 287, 411, 330]
    fit = study.fit(y, grid=None)
    assert np.flatnonzero(fit.outliers_).tolist() == [0, 1, 2, 3]
    assert fit.doubt_ is None


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_heat_wave_in_chicago_is_in_doubt(real_data):
    table = real_data("chicago")
    dates = pd.DataFrame({"date": pd.to_datetime(table.date)})
    fit, message = with_one_warning(
        RobustADRF(random_state=0).fit, dates, table.death, treatment=table.tmpd
    )
    assert set(table.date[fit.doubt_.rows]) >= {f"1995-07-{day}" for day in (14, 15, 16, 17)}
    assert "411" in message
