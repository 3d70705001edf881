"""The verdicts on the paper's claims, on rows whose answer is known."""

from types import SimpleNamespace

import pandas as pd
import pytest

from adrf_robust_dml.reporting.paper import claims, findings
from adrf_robust_dml.reporting.paper.claims import Claim, judge


def gaps(*means):
    """Summary rows, each with a 95% interval of 0.196 on either side."""
    return pd.DataFrame({"p": range(len(means)), "gap": means, "se": 0.1})


@pytest.mark.parametrize(
    ("means", "limits", "expected"),
    [
        ([0.197, 3], {"above": 0}, ("holds", 2, 0, 0)),
        ([0.195, 3], {"above": 0}, ("not settled", 1, 0, 1)),
        ([-0.195, 3], {"above": 0}, ("not settled", 1, 0, 1)),
        ([-0.197, 3], {"above": 0}, ("fails", 1, 1, 0)),
        ([0.5, 1.3], {"below": 1}, ("fails", 1, 1, 0)),
        ([0.5, 1.3], {"below": 1, "exceptions": 1}, ("holds", 1, 1, 0)),
        ([0.5, 0.9, 1.3], {"below": 1, "exceptions": 1}, ("not settled", 1, 1, 1)),
        ([1.5, 0.5, 2.5], {"above": 1, "below": 2, "exceptions": 1}, ("fails", 1, 2, 0)),
    ],
)
def test_a_verdict_follows_from_the_intervals(means, limits, expected):
    found = judge(Claim(claim="", where={}, **limits), gaps(*means), ["p"])
    assert (found.verdict, found.cells_for, found.cells_against, found.cells_open) == expected


def test_the_worst_cell_is_named_with_its_monte_carlo_interval():
    rows = pd.DataFrame({"dgp": list("aabb"), "seed": [0, 1, 0, 1], "rmse": [1, 3, 5, 7]})
    found = judge(Claim(claim="", where={}, value="rmse", below=9), rows, ["dgp"])
    assert (found.verdict, found.worst) == ("holds", "6 ± 2 (b)")


REGION_ROWS = pd.DataFrame(
    [
        (dgp, p, method, 0, value)
        for dgp, p, values in [
            ("parabola", 0.25, (0.1, 0.2, 0.3)),
            ("sinusoidal_region", 0.15, (0.4, 0.5, 0.6)),
            ("sinusoidal_region", 0.25, (7, 8, 9)),
            ("sinusoidal_region_cap", 0.25, (10, 11, 12)),
        ]
        for method, value in zip(["shift", "gnc_fixed", "standard_dml"], values, strict=True)
    ],
    columns=["dgp", "p", "method", "seed", "rmse"],
)


def test_a_claim_on_the_full_region_is_judged_under_both_rules():
    where = {"dgp": ["parabola", "sinusoidal_region"], "method": "shift"}
    rules = claims.by_shortfall_rule(REGION_ROWS, where)
    assert {rule: list(rows.rmse) for rule, rows in rules.items()} == {
        "uniform": [0.1, 0.4, 7],
        "cap": [0.1, 0.4, 10],
    }
    assert list(claims.by_shortfall_rule(REGION_ROWS, where | {"p": 0.15})) == [""]


def test_the_sheet_has_a_line_for_each_rule_and_says_what_was_not_run(monkeypatch):
    where = {"dgp": "sinusoidal_region", "p": 0.25, "method": "shift"}
    claim = Claim(claim="small", source=None, value="rmse", where=where, below=8.5)
    absent = claim.model_copy(update={"experiment": "other"})
    monkeypatch.setattr(claims, "read_claims", lambda: [claim, absent])
    rows = pd.concat([REGION_ROWS, REGION_ROWS.assign(seed=1, rmse=REGION_ROWS.rmse + 1)])
    results = SimpleNamespace(
        experiment=SimpleNamespace(summaries=[]), rows=lambda source: rows, varying=lambda rows: []
    )
    assert claims.claims_sheet({claims.SWEEP: results}).body == [
        ["small", "uniform", "holds", "1 / 0 / 0", "7.5 ± 0.98"],
        ["small", "cap", "fails", "0 / 1 / 0", "10.5 ± 0.98"],
        ["small", "", "not computed", "", ""],
    ]


def test_the_opening_takes_its_numbers_from_the_rows():
    results = SimpleNamespace(rows=lambda: REGION_ROWS.assign(outlier_recall_pct=REGION_ROWS.rmse))
    errors, recall = findings.on_the_region({claims.SWEEP: results, claims.MECHANISM: results})
    assert "RMSE is 10.00 and that of plain least squares (Standard-DML) is 12.00" in errors
    assert "then 7.00 and 9.00" in errors
    assert "We find 7% and 8%; when the outliers stay inside, 10% and 11%" in recall
