"""The report says what was done, in numbers that a reader can use."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from adrf_robust_dml import analyse
from adrf_robust_dml.analysis.sections import effect, estimate, suspicious_rows

pytestmark = pytest.mark.usefixtures("_no_figures")
ROLES = {"treatment": "t", "outcome": "y"}


def dirty_series(n=400):
    """The slope is 1. Of the 20 days with the highest doses, every other one is 50 too high."""
    rng = np.random.default_rng(20000)
    t = rng.integers(0, 120, n) / 3
    y = t - 20 + rng.normal(size=n)
    y[t.argsort(kind="stable")[-19::2]] += 50
    return pd.DataFrame({"date": pd.date_range("1986-01-01", periods=n), "t": t, "y": y})


TABLE = dirty_series()
IS_DIRTY = (TABLE.y > TABLE.t).to_numpy()


@pytest.fixture(scope="module")
def series():
    return analyse(TABLE, **ROLES, time="date", reference=20)


@pytest.fixture(scope="module")
def in_doubt():
    return analyse(TABLE, **ROLES, covariates=[])


def page_of(result):
    return html.unescape(html.unescape(result._repr_html_())).split("</style>")[1]


def main_figure(result):
    axes = Figure().subplots()
    estimate.over_data(axes, result._analysis)
    return axes


def test_the_regression_says_what_it_left_out_and_is_given_with_every_row_too(series):
    opinion = series.summary["second_opinion"]
    assert (opinion["rows"], opinion["rows_left_out"]) == (390, 10)
    counted = analyse(TABLE, **ROLES, time="date", set={"robust": False}).summary["second_opinion"]
    assert opinion["every_row"]["change"] == pytest.approx(counted["change"])
    assert counted["every_row"] is None
    assert "regression without the 10 flagged rows" in page_of(series)
    assert "figure_regression_every_row.png" in series.summary["files"]


def test_flagged_rows_stand_at_the_edge_and_leave_the_figure_to_the_curve(series):
    axes = main_figure(series)
    low, high = axes.get_ylim()
    assert np.ptp(series.fit.curve_) > 0.7 * (high - low)
    heights = np.concatenate([each.get_offsets()[:, 1] for each in axes.collections])
    assert (heights == high).sum() == 10


def test_suspicious_rows_have_their_dates(series):
    table = suspicious_rows.SECTION.blocks(series._analysis)[1]
    assert all(f">{day:%Y-%m-%d}<" in table for day in TABLE.date[IS_DIRTY])


def test_no_number_is_long_and_each_column_has_even_decimals(series):
    page = page_of(series)
    assert not re.search(r"\d\.\d{6}", page)
    for body in re.findall(r"<tbody>(.*?)</tbody>", page, re.DOTALL)[:2]:
        rows = [re.findall(r"<td>(.*?)</td>", row) for row in body.strip().splitlines()]
        for cells in zip(*rows, strict=True):
            assert len(set(map(len, re.findall(r"\d(?:\.(\d+))?(?![\d.])", " ".join(cells))))) == 1


def test_the_tails_statistics_are_spelt_out(series):
    assert "generalised Pareto distribution (GPD)" in page_of(series)


def test_no_row_all_but_repeats_the_reference():
    found = analyse(TABLE, **ROLES, grid=[2, 11, 19.9, 29, 38], reference=20)._analysis
    assert effect.some_rows(found.answers.effect, 4).dose.tolist() == [2, 11, 29, 38]


def test_a_year_has_no_comma_and_ratios_have_a_figure():
    rng = np.random.default_rng(20001)
    year = rng.integers(1980, 1995, 400)
    result = analyse(pd.DataFrame({"t": year, "y": rng.poisson(year - 1978)}), **ROLES)
    assert "t = 198" in repr(result)
    assert not re.search(r"1,9\d\d", page_of(result))
    assert "figure_ratio.pdf" in result.summary["files"]


def test_the_reference_turns_every_sentence_on_two_arms_round():
    on_drug = TABLE.index % 2
    table = TABLE.assign(t=np.where(on_drug, "drug", "placebo"), y=5 * on_drug + np.sin(TABLE.t))
    result = analyse(table, **ROLES, reference="drug", covariates=[])
    assert "Going from t = drug to placebo changes y by -" in repr(result)
    assert "single rows average -" in page_of(result)
    assert result.summary["second_opinion"]["change"]["estimate"] == pytest.approx(-5, abs=0.3)


def test_groups_are_compared_though_a_coarse_grid_steps_over_their_shared_doses():
    rng = np.random.default_rng(20002)
    group = np.arange(400) % 2
    t = rng.uniform(0, 6, 400) + 4 * group
    table = pd.DataFrame({"g": group, "t": t, "y": t + 2 * group + rng.normal(size=400)})
    found = analyse(table, **ROLES, covariates=[], by="g", grid=[1, 9]).summary["answers"]
    assert found["subgroups"]["p_equal"] < 0.01 < found["subgroups"]["p_parallel"]


def test_in_doubt_the_headline_the_table_and_the_figure_give_both_answers(in_doubt, tmp_path):
    assert re.search(
        r"by \+\S+ \(95% .*\) if the 10 doubted values are errors, and by \+\S+ \(95% .*\) if they",
        in_doubt.summary["findings"][0],
    )
    header = estimate.estimates(in_doubt._analysis, 5).header
    assert header[1:5:2] == ["if doubted values are errors", "if they are real"]
    labels = main_figure(in_doubt).get_legend_handles_labels()[1]
    assert {"Doubted rows", "If doubted rows are errors", "If they are real"} <= set(labels)

    in_doubt.save(tmp_path)
    assert pd.read_csv(tmp_path / "rows.csv").doubted.tolist() == IS_DIRTY.tolist()
    if_real = pd.read_csv(tmp_path / "curve.csv").if_real_estimate
    assert if_real.tolist() == pytest.approx(in_doubt.fit.doubt_.if_real.curve_)
    assert "if the doubted values are real" in (tmp_path / "results.md").read_text("utf-8")


def test_the_warning_names_the_values_and_like_the_figure_looks_beyond_the_grid(in_doubt):
    warning = in_doubt.summary["warnings"][0]
    assert f"(from {TABLE.y[IS_DIRTY].min():.6g} to {TABLE.y.max():.6g})" in warning
    assert float(re.search(r"part most at t = ([\d.]+)", warning)[1]) > in_doubt.fit.grid_.max()
    for line in main_figure(in_doubt).lines:
        assert line.get_xdata().max() == TABLE.t.max()
    last = estimate.estimates(in_doubt._analysis, 5).body[-1]
    assert (last[0], last[-1]) == ("39.7", "beyond the grid")
