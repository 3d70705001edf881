"""What an analyst is told of errors and doubted values, and what following the advice gives."""

import re

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml import analyse
from adrf_robust_dml.analysis.sections import opening, subgroups

pytestmark = pytest.mark.usefixtures("_no_figures")
ROLES = {"treatment": "t", "outcome": "y"}


def study(n=400):
    rng = np.random.default_rng(20000)
    return rng, pd.DataFrame({"g": np.tile(["a", "b"], n // 2), "t": rng.normal(size=n)})


def with_zeros():
    rng, table = study()
    y = 25 + table.t + rng.normal(0, 3.5, len(table))
    return table.assign(y=y.round(1).mask(rng.random(len(table)) < 0.08, 0))


def with_codes():
    rng, table = study()
    y = (table.t + rng.logistic(size=len(table)) > 0).astype(int)
    return table.assign(y=y.mask(rng.random(len(table)) < 0.08, -1))


@pytest.mark.parametrize(("make", "taken_as"), [(with_zeros, "real"), (with_codes, "errors")])
def test_the_edits_that_the_warning_names_give_the_other_answer(make, taken_as):
    first = analyse(make(), **ROLES)
    assert first.summary["doubt"]["taken_as"] == taken_as
    assert "both answers are given" in first.summary["findings"][1]
    advice = re.search(r"set (.*?) in spec.yaml", first.summary["warnings"][0])[1]
    spec = first.spec.to_dict()
    for section, key, value in re.findall(r"(\w+)\.(\w+) to (\w+)", advice):
        spec[section][key] = value
    second = analyse(make(), spec=spec)
    _, other = first.fit.doubt_.fits.values()
    assert second.fit.curve_ == pytest.approx(other.curve_)
    assert second.summary["warnings"] == []


def test_groups_take_the_main_reading_and_do_not_repeat_its_warning():
    result = analyse(with_zeros(), **ROLES, by="g")
    assert len(result.summary["warnings"]) == 1
    for fit in result._analysis.answers.subgroups.fits.values():
        assert fit.doubt_ is None
        assert not fit.outliers_.any()


def test_a_group_that_keeps_what_the_main_fit_flags_is_named():
    rng, table = study()
    table["y"] = table.t + rng.normal(size=len(table))
    table.loc[:19, "y"] = 999
    analysis = analyse(table, **ROLES, by="g")._analysis
    assert subgroups.other_verdicts(analysis) == []
    analysis.answers.subgroups.fits["b"].outliers_[:] = False
    (sentence,) = opening.warnings_of(analysis)
    assert sentence.startswith("The fit for g = b keeps 10 rows that the main fit flags. Correct")


def test_the_kinds_of_error_stand_beside_the_count_and_in_the_summary():
    rng, table = study()
    table["y"] = table.t + rng.normal(size=len(table))
    table.loc[:11, "y"] = 999
    summary = analyse(table, **ROLES).summary
    assert "the code 999, in 12 rows" in summary["findings"][1]
    (found,) = summary["errors"]
    assert [found[key] for key in ("kind", "value", "rows", "left_out")] == ["code", 999, 12, True]


def test_two_arms_get_one_warning_and_the_learners_own_is_a_note():
    table = with_zeros()
    summary = analyse(table.assign(t=(table.t > 0).astype(int)), **ROLES).summary
    assert len(summary["warnings"]) == 1
    assert any("single rows: The outcome is zero" in note for note in summary["notes"])
