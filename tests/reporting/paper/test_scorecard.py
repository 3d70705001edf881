"""The scorecard's rule, its repeats and its summaries, on cases worked by hand."""

from itertools import permutations
from math import isnan, nan
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml import InputError
from adrf_robust_dml.reporting.paper import evidence, findings
from adrf_robust_dml.reporting.paper import scorecard as scoring
from adrf_robust_dml.reporting.paper.links import Link
from adrf_robust_dml.reporting.paper.ours import Ours, Reader
from adrf_robust_dml.reporting.paper.repeats import Cell, mark_repeats
from adrf_robust_dml.reporting.paper.side_by_side import side_by_side


def experiment(rows):
    rows = pd.DataFrame(rows)
    return SimpleNamespace(
        experiment=SimpleNamespace(summaries=[]),
        rows=lambda source: rows,
        varying=lambda some: [k for k in ("dgp", "method") if k in some and some[k].nunique() > 1],
    )


def by_seed(values, column="rmse", **factors):
    return [{**factors, "seed": seed, column: value} for seed, value in enumerate(values)]


def scored(value, ours, metric="rmse", **link):
    row = {"value": value, "metric": metric, "seeds": "8"}
    return scoring.score(row, Link(**link), Ours(ours, 0.1, 8))


def test_the_tolerance_is_three_standard_errors_and_the_rounding():
    assert scored("1.00", 1).tolerance == pytest.approx(3 * 0.1 * 0.5 + 0.005)
    assert scoring.tolerance(nan, 5, 5, 0.05) == 0.05
    assert [scoring.rounding(each) for each in ("95", "0.120")] == [0.5, 0.0005]
    assert scoring.published_seeds({"seeds": ""}, Link(seeds=3)) == 3
    assert scoring.published_seeds({"seeds": "10"}, Link(extreme_over="seeds")) == 1


@pytest.mark.parametrize(
    ("value", "ours", "settings", "verdict"),
    [
        ("1.00", 1.154, {}, "agrees"),
        ("1.00", 1.156, {}, "differs"),
        ("1.00", 0.844, {}, "differs"),
        ("1", 1.0, {"metric": "rate_upper"}, "agrees"),
        ("1", 1.01, {"metric": "rate_upper"}, "differs"),
        ("1", 1.0, {"metric": "rate_lower"}, "agrees"),
        ("1", 0.99, {"metric": "rate_lower"}, "differs"),
        ("0.001", 0.049, {"same_side_of": 0.05}, "agrees"),
        ("0.049", 0.051, {"same_side_of": 0.05}, "differs"),
        ("0.9", 0.051, {"same_side_of": 0.05}, "agrees"),
    ],
)
def test_verdicts(value, ours, settings, verdict):
    found = scored(value, ours, **settings)
    assert found.verdict == verdict
    assert isnan(found.tolerance) == bool(settings)


def test_a_time_is_put_on_the_papers_machine():
    found = scoring.on_their_machine(Ours(6, 1.8, 5), Ours(2, 0.8, 5), 10)
    assert (found.value, found.sd) == pytest.approx((30, 30 * 0.5))


def test_our_number_is_read_as_the_link_says():
    rows = by_seed([1, 2, 6], method="a") + by_seed([10, 100, 1000], method="b")
    reader = Reader({"few": experiment(rows), "many": experiment(by_seed([7, 9], method="a"))})

    def read(metric, where, **link):
        return reader.read(Link(experiment="few", **link), where, metric)

    found = read("rmse", {"method": "a"})
    assert (found.value, found.seeds, found.by_seed) == (3, 3, (1, 2, 6))
    assert (found.sd, found.se) == pytest.approx((7**0.5, (7 / 3) ** 0.5))
    assert [read(f"rmse_{end}", {}).value for end in ("min", "max", "lower")] == [3, 370, 3]
    highest = read("rmse_max", {"method": "a"}, extreme_over="seeds")
    assert (highest.value, highest.seeds) == (6, 1)
    assert read("gap", {"method": "a"}, column="rmse", transform="negate").value == -3
    assert read("rmse", {"method": "b"}, transform="log10").value == pytest.approx(2)
    assert read("rmse", {"method": "a"}, more_seeds="many").value == 8
    assert read("rmse", {"method": "a"}, more_seeds="absent").value == 3
    for where, cause in (({"method": "c"}, "no such rows"), ({"p": 0}, "no column p")):
        with pytest.raises(InputError, match=cause):
            read("rmse", where)


def test_a_summary_brings_its_own_error():
    reader = Reader({"e": experiment([{"gap": 2.0, "p_value": 0.1, "se": 0.5, "seeds": 16}])})
    assert reader.read(Link(experiment="e"), {}, "gap") == Ours(2, 2, 16)
    assert isnan(reader.read(Link(experiment="e"), {}, "p_value").sd)


def test_a_whole_card_from_a_few_rows():
    region = {"dgp": "sinusoidal_region", "p": 0.25}
    rows = by_seed([0.3111, 0.3222, 0.3333], method="shift", **region)
    rows += by_seed([0.5111, 1.0111, 1.5111], method="gnc_fixed", **region)
    times = by_seed([1.0, 1], "seconds", method="standard_dml", dgp="parabola", p=0.25)
    times += by_seed([3.0, 3], "seconds", method="shift", dgp="parabola", p=0.25)
    sweep = experiment(rows)
    card = scoring.scorecard(
        {"main-sweep": sweep, "ablation": sweep, "walltime": experiment(times)}
    )
    found = card[card.verdict != "not computed"].set_index(["table", "method"])
    main, again = found.loc["main-rmse-25"], found.loc["ablation"]
    assert main.informative.to_dict() == {"shift": True, "gnc_fixed": False}
    assert not main.repeat.any()
    assert again.repeat.all()
    assert set(again.repeat_of) == {"main-rmse-25"}
    assert set(again.experiment) == {"ablation"}
    unit = card[(card.table == "walltime") & (card.method == "standard_dml")].iloc[0]
    assert unit.verdict == "timing"
    assert found.loc["walltime"].ours["shift"] == pytest.approx(3 * float(unit.published))


def test_times_are_shown_as_ratios_and_move_no_count():
    def card_if_shift_takes(seconds):
        cell = {"dgp": "parabola", "p": 0.25}
        times = by_seed([1.9, 2.1], "seconds", method="standard_dml", **cell)
        times += by_seed([seconds] * 2, "seconds", method="shift", **cell)
        sweep = experiment(by_seed([0.19, 0.21], method="shift", **cell))
        return scoring.scorecard({"main-sweep": sweep, "walltime": experiment(times)})

    as_published, slow = card_if_shift_takes(2 * 0.94 / 0.3), card_if_shift_takes(60.0)
    assert findings.agreement(slow) == findings.agreement(as_published) != []
    assert findings.totals(slow) == findings.totals(as_published)
    pd.testing.assert_frame_equal(evidence.by_table(slow), evidence.by_table(as_published))
    (ratio,) = evidence.time_ratios(slow).itertuples()
    assert (ratio.method, ratio.unit) == ("shift", "standard_dml")
    assert (ratio.published, ratio.ours, ratio.se) == pytest.approx((0.94 / 0.3, 30, 1.5))


def test_repeats_are_the_same_values_seed_by_seed():
    values, one, other = (0.12345, 0.23456, 0.34567), ("a",), ("b",)
    cells = [
        Cell("rmse", one, (*values, 0.4), 5),
        Cell("rmse", other, values, 10),  # The paper ran this one on most seeds.
        Cell("mase", one, values, 5),
        Cell("rate", one, (0, 0, 0), 5),
        Cell("rate", other, (0, 0, 0), 5),  # Zeros coincide by chance.
        Cell("rate", one, (0, 0, 0), 5),
        Cell("rate", one, (0, 0, 0), 5),
        Cell("share", one, (0.5, 0.5, 0.5, 0.1), 5),
        Cell("share", one, (0.5, 0.5, 0.5, 0.2), 5),
        Cell("slope", one, (), 5),
        Cell("slope", one, (), 5),
    ]
    assert mark_repeats(cells) == {0: 1, 5: 3, 6: 3}


def card_of(published, ours, tolerance, **columns):
    card = pd.DataFrame({"published": published, "ours": ours, "tolerance": tolerance})
    gaps = (card.ours - card.published.astype(float)).abs()
    methods = list("abcdefgh")[: len(card)]
    defaults = {"table": "t", "metric": "rmse", "dgp": "", "p": "", "setting": "", "repeat": False}
    defaults |= {"method": methods, "our_method": methods, "our_variant": nan, "informative": True}
    verdicts = np.where(gaps <= card.tolerance, "agrees", "differs")
    return card.assign(**defaults | columns, verdict=verdicts)


def test_the_headline_and_the_rules_power():
    card = card_of(
        ["1.0", "2.0", "4.0", "8.0", "3.0", "0.0"],
        [1.0, 1.8, 6.0, 8.0, 30.0, 0.1],
        [0.3, 0.3, 2.5, 1.0, 0.1, 0.2],
        repeat=[False, False, False, False, True, False],
        informative=[True, True, True, True, True, False],
    )
    card.loc[2, ["tolerance", "verdict"]] = 1.9, "differs"
    found, cells = evidence.Headline.of(card), card[:4]
    assert (found.cells, found.agree, found.compared) == (4, 3, 4)
    assert (found.if_scaled, found.share_near, found.median_ratio) == (0.5, 0.75, 1)
    theirs = cells.published.astype(float)
    shuffled = [
        (np.abs(np.array(each) - theirs) <= cells.tolerance).mean()
        for each in permutations(cells.ours)
    ]
    assert found.if_shuffled == pytest.approx(np.mean(shuffled))
    expected = np.corrcoef(np.log(theirs), np.log(cells.ours))[0, 1]
    assert (found.log_correlation, found.rmse_log_correlation) == pytest.approx((expected,) * 2)


def test_a_tables_ratio_and_order_of_methods():
    published = ["1", "2", "3", "1", "1", "2"]
    card = card_of(published, [2, 6, 5, 3, 1, 4], 1.0, p=["0", "0", "0", "1", "1", "1"])
    (row,) = evidence.by_table(card).to_dict("records")
    assert (row["cells"], row["agrees"], row["differs"], row["median_ratio"]) == (6, 2, 4, 2)
    assert (row["counted"], row["counted_agree"]) == (6, 2)
    assert (row["rankings"], row["same_rankings"], row["pairs"], row["same_pairs"]) == (2, 1, 5, 4)


def test_a_table_shows_theirs_beside_ours_and_our_own_variant():
    card = card_of(
        ["0.20", "0.40", "0.50", "0.60"],
        [0.211, 0.9, 0.5, 0.6],
        0.1,
        method=["a", "a", "b", "b"],
        our_method=["a_literal", "a_literal", "b", "b"],
        our_variant=[0.1, 0.2, nan, nan],
        p=["0", "0.1"] * 2,
        informative=[True, True, False, True],
    )
    grid = side_by_side(card)
    assert grid.header == ["method", "p = 0", "p = 0.1"]
    assert grid.body == [
        ["a_literal", "0.20 / 0.21", "0.40 / 0.90 ✗"],
        ["b", "0.50 / 0.50 °", "0.60 / 0.60"],
        ["a", "ours: 0.10", "ours: 0.20"],
    ]
