"""What is a warning, what is only a note, and which covariates cannot be confounders."""

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml import analyse
from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.analysis.roles import assign_roles
from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.intake.tables import read_table

N = 600
RNG = np.random.default_rng(20000)
T, NOISE, OTHER = RNG.normal(size=(3, N))
CHANCE = RNG.random(N)
Y = 3 + 0.4 * T + NOISE
FLAG = 1 * (Y > 3.3)


def summary(table, **options):
    return analyse(table, treatment="t", outcome="y", **options).summary


def roles(y, covariates=None, t=T, **columns):
    """The covariates that are kept, the warnings and the notes, with no fit."""
    table = read_table(pd.DataFrame({"t": t, "y": y, **columns}), ["t"])
    study = assign_roles(table, Request(["t"], "y", covariates=covariates))
    notes = [each for each in study.doubts if isinstance(each, Note)]
    return list(study.covariates), [each for each in study.doubts if each not in notes], notes


@pytest.mark.parametrize(
    ("column", "y"),
    [
        (np.exp(Y).round(2), Y),
        (np.where(CHANCE < 0.4, np.nan, -Y), Y),
        (np.exp(Y), np.where(CHANCE < 0.12, 999, Y)),
        ((Y - 3) ** 2, Y),
        (np.array(["mid", "low", "top", "high"])[np.digitize(Y, [2, 3, 4])], Y),
        (Y, np.where(CHANCE < 0.08, 99, FLAG)),
        (np.where(FLAG, "dead", "alive"), FLAG),
    ],
    ids=["rounded", "blanks", "codes", "a square", "bands", "a flag's source", "words"],
)
def test_a_function_of_the_outcome_is_left_out_with_a_note(column, y):
    kept, warnings, notes = roles(y, again=column, other=OTHER)
    assert (kept, warnings) == (["other"], [])
    assert "'again' restates" in notes[0]


@pytest.mark.parametrize(
    ("column", "y"), [(Y + 0.02 * OTHER, Y), (Y, np.exp(Y) * np.where(CHANCE < 0.12, 10, 1))]
)
def test_nearly_a_function_of_the_outcome_is_left_out_with_a_warning(column, y):
    kept, (warning,), _ = roles(y, again=column)
    assert not kept
    assert "'again' nearly restates" in warning


@pytest.mark.parametrize(
    ("column", "y"),
    [
        (Y, Y + 0.05 * T + 0.1 * OTHER),
        (FLAG, np.where(CHANCE < 0.1, 1 - FLAG, FLAG)),
        (1 * (OTHER > 2), 1 * (NOISE > 2)),
        (np.resize(OTHER[:30], N), np.resize(Y[:30], N)),
    ],
    ids=["a baseline", "a flag's baseline", "rare flags", "both by cluster"],
)
def test_a_strong_predictor_is_kept_in_silence(column, y):
    assert roles(y, before=column) == (["before"], [], [])


@pytest.mark.parametrize(
    ("y", "arguments"),
    [
        (Y, {"x": np.exp(Y), "covariates": ["x"]}),
        (Y + 0.02 * T + 0.01 * OTHER, {"x": Y}),
        (np.arange(N) % 5 + CHANCE / 10, {"x": np.resize(list("abcde"), N)}),
        (np.sort(Y), {"x": np.sort(OTHER), "day": np.arange(N)}),
    ],
    ids=["named", "a close baseline", "countries", "a shared trend"],
)
def test_what_fixes_the_outcome_but_may_confound_is_kept_with_a_warning(y, arguments):
    kept, warnings, _ = roles(y, **arguments)
    assert "x" in kept
    assert "'x' is adjusted for, but" in warnings[0]


def test_the_slope_is_right_without_the_restating_column():
    found = summary(pd.DataFrame({"t": T, "y": Y, "wage": np.exp(Y).round(2)}))
    assert found["answers"]["average_slope"]["estimate"] == pytest.approx(0.4, abs=0.1)
    assert found["columns_left_out"] == {"wage": "it restates the outcome"}
    assert found["warnings"] == []
    assert "'wage' restates" in found["notes"][0]


def test_parts_of_the_outcome_are_named():
    _, (warning,), _ = roles(Y.round(2), base=OTHER.round(2), change=(Y - OTHER).round(2), u=CHANCE)
    assert "'base', 'change', so" in warning


@pytest.mark.parametrize("covariates", [None, ["v7"]])
def test_a_time_that_ends_at_the_event_is_named(covariates):
    death, end = -4000 * np.log(CHANCE) * np.exp(-0.7 * T), 3500 + 200 * OTHER
    kept, (warning,), _ = roles(death < end, covariates, v7=np.minimum(death, end))
    assert kept == ["v7"]
    assert "'v7' looks like a time of follow-up" in warning


def test_a_skewed_cause_of_an_event_is_no_follow_up():
    assert roles(T + NOISE > 2 * OTHER, income=np.exp(OTHER)) == (["income"], [], [])


def test_survey_weights_are_a_warning_only_if_they_move_the_answer():
    weights = 1 + 5 * (Y + OTHER > 3.5)
    for column in ({"WTMEC2YR": 1000 * weights}, {"v7": weights / weights.mean()}):
        assert f"--weights {next(iter(column))}" in roles(Y, **column)[1][0]
    _, warnings, (note,) = roles(Y, sample_weight=100 + CHANCE)
    assert not warnings
    assert "survey weights" in note
    assert roles(Y, weight=70 + 8 * OTHER + 5 * NOISE) == (["weight"], [], [])


@pytest.mark.parametrize(("share", "count"), [(0.03, 0), (0.2, 1)])
def test_blank_outcomes_are_warned_of_if_they_are_many(share, count):
    assert len(roles(np.where(share > CHANCE, np.nan, Y))[1]) == count


def test_what_was_read_without_doubt_is_a_note():
    sex = np.where(OTHER > 0, np.where(CHANCE < 0.5, "Male", "male"), "female")
    found = summary(pd.DataFrame({"t": [f"{each:.2f} mg" for each in T], "y": Y, "sex": sex}))
    assert found["warnings"] == []
    assert len([each for each in found["notes"] if each.startswith("In ")]) == 2


@pytest.mark.parametrize(("confounding", "count"), [(0, 0), (1.5, 1)])
def test_clusters_are_named_if_comparing_within_them_moves_the_answer(confounding, count):
    state = np.arange(N) % 48
    t = OTHER[state] + 0.4 * T
    y = -0.5 * t + confounding * OTHER[state] + NOISE[-state] / 2 + NOISE / 2
    table = pd.DataFrame({"t": t, "y": y, "state": state})
    found = summary(table, cluster="state")["warnings"]
    assert len(found) == count
    assert all("each state would lower the slope" in each for each in found)
    assert summary(table, cluster="state", categorical="state")["warnings"] == []


def test_unnamed_clusters_are_warned_of_unless_the_named_ones_hold_them():
    school = np.arange(N) % 40
    shocks = 2 * RNG.normal(size=40)[school]
    table = pd.DataFrame({"t": T, "y": Y + shocks, "size": OTHER[school], "school": school})
    assert "--cluster size" in summary(table, covariates="size")["warnings"][0]
    assert summary(table, covariates="size", cluster="school")["warnings"] == []


def overlap(t, **options):
    days = pd.date_range("2020-01-01", periods=N)
    table = pd.DataFrame({"t": t, "y": t + NOISE, "day": days, "unit": np.arange(N) // 3})
    result = analyse(table, treatment="t", outcome="y", **{"covariates": []} | options)
    assert result.summary["warnings"] == []
    return result.fit.diagnostics_.overlap


def test_overlap_allows_for_the_season():
    assert overlap(np.cos(np.arange(N) / 58) + 0.3 * T, time="day").iloc[-1] < 0.5
    assert overlap(T, time="day").min() > 0.95


def test_overlap_allows_for_levels_and_small_ones_do_not_seem_to_fix_the_dose():
    units = {"covariates": "unit", "categorical": "unit"}
    assert overlap(OTHER[np.arange(N) // 3] + 0.3 * T, **units).iloc[-1] < 0.5
    assert overlap(T, **units).min() > 0.95


def test_doses_between_levels_are_a_warning_only_if_they_were_asked_for():
    table = pd.DataFrame({"t": np.resize([0, 5, 10, 20, 40, 80], N), "y": NOISE})
    by_default = summary(table)
    assert by_default["warnings"] == []
    assert "do not support" in by_default["notes"][0]
    assert "do not support" in summary(table, grid=[0, 60])["warnings"][0]


def test_a_gap_in_a_continuous_dose_is_a_warning():
    table = pd.DataFrame({"t": CHANCE + 2 * (T > 0), "y": NOISE})
    assert "do not support" in summary(table)["warnings"][0]


def test_what_the_named_clusters_share_is_not_taken_for_other_clusters():
    rng = np.random.default_rng(20000)
    family = np.arange(3000) // 15
    table = pd.DataFrame({"family": family, "score": rng.integers(0, 25, 200)[family]})
    table["dose"] = rng.normal(size=3000)
    table["y"] = table.dose + 2 * rng.normal(size=200)[family] + rng.normal(size=3000)
    roles = {"treatment": "dose", "outcome": "y", "covariates": "score"}
    assert "--cluster score" in str(analyse(table, **roles).summary["warnings"])
    assert not analyse(table, **roles, cluster="family").summary["warnings"]
