"""How a published cell finds our rows, and how a table is laid out."""

from math import nan
from types import SimpleNamespace as Stub

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml.reporting.paper import evidence, findings, scorecard
from adrf_robust_dml.reporting.paper.links import Link, Links
from adrf_robust_dml.reporting.paper.ours import Reader
from adrf_robust_dml.reporting.paper.repeats import Cell, mark_repeats
from adrf_robust_dml.reporting.paper.side_by_side import side_by_side


def card(published="1.0", ours=1.0, **columns):
    usual = dict.fromkeys(["table", "dgp", "p", "setting"], "") | {"metric": "rmse", "method": "a"}
    usual |= {"tolerance": 0.1, "verdict": "agrees", "informative": True, "repeat": False}
    table = pd.DataFrame(usual | {"published": published, "ours": ours} | columns)
    return table.assign(our_method=table.method, our_variant=nan)


@pytest.mark.parametrize(
    ("published", "ours", "shown"),
    [
        ("0.5", 1.04, "1.0"),
        ("0.5", 0.954, "0.95"),
        ("0.500", -0.0123, "-0.012"),
        ("0.500", 0.00912, "0.0091"),
        ("95", 123.4, "123"),
        ("95", 9.12, "9.1"),
        ("0.5", 1.0, "1.0"),
    ],
)
def test_ours_has_the_papers_decimals_and_at_least_two_figures(published, ours, shown):
    grid = side_by_side(card(published, [ours], tolerance=nan, informative=False))
    assert (grid.header, grid.body) == (
        ["metric", "paper / ours"],
        [["rmse", f"{published} / {shown}"]],
    )


@pytest.mark.parametrize(
    ("columns", "header"),
    [
        ({"p": list("01")}, ["p", "paper / ours"]),
        ({"dgp": list("aaabbb"), "p": list("012012")}, ["dgp", "p = 0", "p = 1", "p = 2"]),
        ({"dgp": list("ababab"), "method": list("xxyyzz")}, ["method", "a", "b"]),
        ({"p": list("01234567" * 2), "method": list("x" * 8 + "y" * 8)}, ["p", "x", "y"]),
        ({"dgp": list("aab"), "p": list("010")}, ["p", "a", "b"]),
        ({"dgp": list("abc"), "p": list("012")}, ["dgp", "p", "paper / ours"]),  # Mostly blank.
        ({"dgp": list("ab"), "p": list("01")}, ["dgp", "p", "paper / ours"]),
    ],
)
def test_the_factor_that_leaves_fewest_lines_runs_across(columns, header):
    assert side_by_side(card(**columns)).header == header


def test_a_cell_selects_our_rows_as_its_link_amends_it():
    special = Link(
        when={"p": ["0"]}, methods={"a": "b"}, rename={"h": "width"}, ignore=["n"], where={"k": 1}
    )
    links = Links(
        dgp_groups={"g": ["x", "y"]}, main_tables={}, figures={}, tables={"t": [special, Link()]}
    )
    row = {"table": "t", "dgp": "", "method": "a", "p": "0", "setting": "h=2;n=5;dgp_group=g"}
    assert (links.find(row), links.find(row | {"p": "1"})) == (special, Link())
    assert links.selection(row, special) == {
        "dgp": ["x", "y"],
        "method": "b",
        "p": "0",
        "width": "2",
        "k": 1,
    }


def test_only_cells_of_one_sign_and_a_tolerance_have_a_ratio():
    table = card(["2", "-2", "2", "0", "2"], [1, -6, -1, 1, 1], tolerance=[1, 1, 1, 1, nan])
    assert evidence.comparable(table).ratio.tolist() == [0.5, 3]


def test_a_small_gap_orders_two_methods_and_a_tie_of_ours_does_not():
    found = evidence.method_orders(card(["0.1", "0.2", "0.3"], [0.5, 0.6, 0.6]))
    assert found == {"rankings": 1, "same_rankings": 0, "pairs": 3, "same_pairs": 2}


def test_the_opening_counts_the_verdicts():
    table = card(["1", "2", "4"], [1, 2, 9], verdict=["agrees", "agrees", "differs"])
    assert "2 agree, 1 differ and 0 are not computed" in findings.totals(table)
    assert "Of 3 distinct, informative cells, 2 agree" in findings.agreement(table)[0]
    assert findings.agreement(table.assign(informative=False)) == []


@pytest.mark.parametrize(
    ("value", "other", "is_repeat"),
    [
        (0.1234, 0.1234, True),
        (0.123, 0.123, False),
        (1.23456, 1.234561, True),
        (1.23456, 1.234562, False),
    ],
)
def test_other_designs_are_the_same_fits_if_unrounded_values_match_to_a_millionth(
    value, other, is_repeat
):
    cells = [Cell("rmse", ("a",), (value,), 5), Cell("rmse", ("b",), (other,), 5)]
    assert bool(mark_repeats(cells)) == is_repeat


def test_an_extreme_is_sought_over_annealing_stages_too():
    rows = pd.DataFrame({"mu": [1, 1, 2, 2], "seed": [0, 1, 0, 1], "ratio": [1, 3, 5, 7]})
    results = Stub(experiment=Stub(summaries=[]), rows=lambda source: rows, varying=lambda rows: [])
    assert Reader({"e": results}).read(Link(experiment="e"), {}, "ratio_max").value == 6


def test_our_own_variant_is_read_only_beside_a_literal_recipe(monkeypatch):
    links = Links(
        dgp_groups={}, main_tables={}, figures={}, tables={"t": [Link(methods={"a": "b"})]}
    )
    monkeypatch.setattr(scorecard, "read_links", lambda: links)
    reader = Stub(read=lambda link, where, metric: Stub(value={"a": 1, "b": 2}[where["method"]]))
    row = dict.fromkeys(["dgp", "p", "setting", "metric"], "") | {"table": "t"}
    assert scorecard._our_variant(row | {"method": "a"}, reader) == 1
    assert np.isnan(scorecard._our_variant(row | {"method": "b"}, reader))
