"""When the report says that the curve and the plain regression disagree."""

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml.analysis import second_opinion
from adrf_robust_dml.analysis.sections import opening, regression


def confounded(seed, n=500, through=lambda x: x):
    """The true curve has slope 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    t = 0.6 * through(x) + rng.normal(size=n)
    return pd.DataFrame({"x": x, "t": t, "y": t + through(x) + 0.7 * rng.normal(size=n)})


def test_a_plain_design_seldom_raises_the_alarm(analysed):
    tables = [confounded(seed, n=1000) for seed in range(12)] + [confounded(0, n=8000)]
    bent = (table.assign(y=table.y - table.t + np.sin(table.t)) for table in tables)
    alarms = [analysed(table).opinion.disagrees for table in bent]
    assert sum(alarms) <= 1
    assert not alarms[-1]


def test_confounding_that_lines_miss_is_reported_with_both_answers(analysed):
    analysis = analysed(confounded(0, through=np.square))
    found = analysis.opinion.comparison
    assert found.curve_change / (found.end - found.start) == pytest.approx(1, abs=0.2)
    assert found.regression_change / (found.end - found.start) > 1.3
    assert any("disagree" in note for note in opening.notes_of(analysis))


def test_flagged_rows_do_not_reach_the_regression(analysed):
    table = confounded(1)
    table.loc[:19, "y"] += 100
    dirty, clean = analysed(table, grid="-1,1"), analysed(table[20:], grid="-1,1")
    assert dirty.opinion.rows == 500 - dirty.fit.outliers_.sum()
    assert dirty.curve.regression_estimate.tolist() == pytest.approx(
        clean.curve.regression_estimate.tolist(), abs=0.03
    )


def test_a_regression_that_cannot_be_fitted_leaves_the_rest(analysed):
    table = confounded(2)
    analysis = analysed(table.assign(copy=2 * table.t))
    assert "no plain regression, because the covariates" in regression.finding(analysis)
    assert "regression_estimate" not in analysis.curve


def test_a_grid_of_one_dose_gets_no_test_and_a_long_one_is_interpolated(analysed):
    one, long = (analysed(confounded(3), grid=grid) for grid in ("0.5,", "-1:1:401"))
    assert one.opinion.comparison is None
    at_half = long.curve.regression_estimate[300]
    assert at_half == pytest.approx(one.curve.regression_estimate[0], abs=1e-3)


def test_a_design_too_large_for_memory_is_sampled_and_the_report_says_so(analysed, monkeypatch):
    monkeypatch.setattr(second_opinion, "_MOST_CELLS", 5 * 200)
    assert "a random 200 rows" in regression.regression_model(analysed(confounded(4)))


@pytest.mark.parametrize(("rows_each", "model"), [(100, "logistic"), (4, "least squares")])
def test_a_binary_outcome_with_small_levels_gets_least_squares(analysed, rows_each, model):
    table = confounded(5, n=800)
    table = table.assign(y=1 * (table.y > 1), site=[f"s{k // rows_each}" for k in range(800)])
    analysis = analysed(table)
    assert analysis.opinion.model == model
    assert analysis.curve.filter(like="regression_").stack().between(0, 1).all()


def test_a_method_of_the_paper_is_compared_too(analysed):
    analysis = analysed(confounded(6), method="naive_ll", grid="5")
    assert "default method" in regression.disagreement(analysis)


def test_an_outcome_coded_1_and_2_gets_the_same_regression_moved_up(analysed):
    table = confounded(7)
    usual, coded = (analysed(table.assign(y=first + (table.y > 1))) for first in (0, 1))
    assert coded.opinion.model == "logistic"
    pd.testing.assert_frame_equal(coded.opinion.curve, usual.opinion.curve + 1)
    assert "chance" in opening.headline(usual)
    assert "chance" not in opening.headline(coded)


def test_categories_that_the_curve_must_leave_out_are_left_out_of_the_regression(analysed):
    table = confounded(8).round({"t": 0})
    table = table.assign(name=[f"n{k}" for k in table.index], band=[f"b{t + 0}" for t in table.t])
    expected = analysed(table, covariates=["x"]).opinion.curve
    pd.testing.assert_frame_equal(
        analysed(table, covariates=["x,name,band"]).opinion.curve, expected
    )


def test_events_that_a_method_flags_stay_in_the_regression(analysed):
    table = confounded(9)
    analysis = analysed(table.assign(y=1 * (table.y > 2)), method="shift", grid="3")
    analysis.fit.outliers_ = analysis.study.outcome.to_numpy() == 1
    opinion = second_opinion.second_opinion(
        analysis.study, analysis.fit, analysis.curve, "binary", 0.95
    )
    assert (opinion.model, opinion.rows) == ("logistic", len(table))
