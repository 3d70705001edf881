"""A time to an event: against R's survival package, against known truths, and as users spell it."""

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml import InputError, RobustADRF, analyse
from adrf_robust_dml.core.errors import SupportWarning
from adrf_robust_dml.estimators.robust.over_time import over_time

ROLES = {"treatment": "dose", "outcome": "years", "event": "died", "horizon": 5}


def trial(step):
    """The rows of tests/oracles/events.R: two arms whose hazards cross, with unequal censoring."""
    i = np.arange(1, 601)
    arm, (a, b, c) = i % 2, (-np.log(i * np.sqrt(k) % 1) for k in (2, 3, 7))
    times = np.array([7 * b ** np.where(arm, 0.6, 1.2), 15 * c, a * np.where(arm, 7, 12)])
    times = np.ceil(times / step) * step
    status = np.array([1, 2, 0])[times.argmin(axis=0)]
    return pd.DataFrame({"dose": arm, "years": times.min(axis=0), "died": status})


def cohort(n=500, seed=20000, end=lambda dose, age, rng: rng.exponential(9 * np.exp(-dose / 2))):
    """The table, and each row's true risk by year 5 at a dose."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=n)
    dose = 0.5 * age + rng.normal(size=n)

    def hazard(t):
        return 0.1 * np.exp(0.4 * t + 0.7 * age)

    death, lost = rng.exponential(1 / hazard(dose)), end(dose, age, rng)
    columns = {"age": age, "dose": dose, "years": np.minimum(death, lost), "died": death < lost}
    return pd.DataFrame(columns), lambda t: -np.expm1(-5 * hazard(t))


def fitted(table, **keywords):
    keywords = {"event": table["died"], "horizon": 5} | keywords
    estimator = RobustADRF(grid=[-1, 0, 1], random_state=0)
    return estimator.fit(table[["age"]], table["years"], treatment=table["dose"], **keywords)


def agree(records, estimates, errors):
    """Within a twentieth of a standard error, and with standard errors within 4%."""
    found = pd.DataFrame(records)
    assert np.abs((found["estimate"] - estimates) / errors).max() < 0.05
    np.testing.assert_allclose((found["upper"] - found["lower"]) / 3.93, errors, rtol=0.04)


# By the step of the times: each arm's estimates and errors, of the risks by years 2 and 5.
KAPLAN_MEIER = {
    2**-10: ([0.37602, 0.62664, 0.21143, 0.65095], [0.02924, 0.03110, 0.02552, 0.03591]),
    1: ([0.37571, 0.63289, 0.21864, 0.64951], [0.02861, 0.03034, 0.02490, 0.03433]),
}
AALEN_JOHANSEN = {
    2**-10: ([0.28255, 0.44213, 0.09835, 0.40524], [0.02709, 0.03131, 0.01875, 0.03617]),
    1: ([0.28952, 0.46355, 0.10527, 0.41515], [0.02675, 0.03086, 0.01856, 0.03461]),
}
RESTRICTED_MEAN = {
    2**-10: ([2.98588, 3.50526], [0.11473, 0.10035]),
    1: ([3.31678, 3.82172], [0.09818, 0.08573]),
}
TIME_LOST = {
    2**-10: ([1.46900, 0.80465], [0.11305, 0.08307]),
    1: ([1.27029, 0.65461], [0.09605, 0.06987]),
}
AT_RISK = {2**-10: [157, 76, 181, 48], 1: [210, 94, 237, 81]}


@pytest.mark.parametrize("step", [2**-10, 1], ids=["distinct times", "ties"])
@pytest.mark.parametrize("compete", [False, True])
def test_a_trial_matches_the_survival_package(step, compete):
    table = trial(step)
    table["died"] = table["died"] if compete else table["died"] > 0
    result = analyse(table, **ROLES, cause=1)
    found = result.summary["follow_up"]
    estimates, errors = (AALEN_JOHANSEN if compete else KAPLAN_MEIER)[step]
    agree(result.fit.confint(), estimates[1::2], errors[1::2])
    risks = [each for each in found["risk"] if each["time"] in (2, 5)]
    agree(risks, estimates, errors)
    assert [each["at_risk"] for each in risks] == AT_RISK[step]
    agree(found["restricted_mean"], *RESTRICTED_MEAN[step])
    if compete:
        agree(found["time_lost"], *TIME_LOST[step])
    assert result.summary["warnings"] == []


def test_ties_hold_in_a_unit_that_floats_cannot_write():
    table = trial(1).assign(years=lambda rows: rows["years"] / 10)
    found = analyse(table, **ROLES | {"horizon": 0.5}, cause=1).summary["follow_up"]["risk"]
    at_risk = [each["at_risk"] for each in found if each["time"] == 0.3]
    assert at_risk == (table["years"] >= 0.3).groupby(table["dose"]).sum().tolist()


def test_censoring_by_dose_and_age_leaves_no_bias():
    table, risk = cohort(8000, end=lambda t, age, rng: rng.exponential(7 * np.exp(-(t + age) / 3)))
    found = fitted(table).confint(0.99)
    truth = [risk(dose).mean() for dose in found["dose"]]
    assert (found["lower"] < truth).all()
    assert (found["upper"] > truth).all()
    assert (found["upper"] - found["lower"]).max() < 0.13


def test_censoring_by_a_category_of_many_levels_leaves_no_bias():
    """Frail centres lose people sooner, which flatters a curve that pools the centres."""
    rng = np.random.default_rng(20001)
    centre, dose = rng.integers(0, 20, 5000), rng.normal(size=5000)
    hazard = np.where(centre % 2, 0.3, 0.03)
    death, lost = rng.exponential(1 / hazard), rng.exponential(1 / hazard)
    X = pd.DataFrame({"centre": pd.Categorical(centre)})
    fit = RobustADRF(grid=[0], random_state=0)
    fit.fit(X, np.minimum(death, lost), treatment=dose, event=death < lost, horizon=5)
    assert fit.curve_[0] == pytest.approx(np.mean(-np.expm1(-5 * hazard)), abs=0.025)


@pytest.mark.parametrize(
    "design",
    [{"cluster": "a"}, {"strata": "a"}, {"strata": "a", "cluster": "b"}, {"cluster": ["a", "b"]}],
    ids=str,
)
def test_weights_and_designs_give_the_population_s_risk(design):
    table, risk = cohort(1200)
    rows = np.arange(1200)
    table = table.assign(w=np.where(table["age"] > 0, 4.0, 1.0), a=rows % 30, b=rows // 30)
    result = analyse(table, **ROLES, weights="w", covariates="age", grid=[0], **design)
    found = result.fit.confint().iloc[0]
    assert (
        risk(0).mean() < found["lower"] < np.average(risk(0), weights=table["w"]) < found["upper"]
    )


def test_copies_within_a_cluster_do_not_narrow_the_restricted_mean():
    table = trial(1).assign(died=lambda rows: rows["died"] > 0, person=np.arange(600))
    result = analyse(pd.concat([table] * 3, ignore_index=True), **ROLES, cluster="person")
    agree(result.summary["follow_up"]["restricted_mean"], *RESTRICTED_MEAN[1])


def test_an_arm_in_which_everyone_has_the_event():
    table = trial(2**-10).assign(died=lambda rows: (rows["died"] > 0) | (rows["dose"] == 1))
    table["years"] = table["years"].where(table["dose"] == 0, table["years"].clip(upper=3))
    result = analyse(table, **ROLES)
    assert result.fit.confint()["lower"].iloc[1] > 0.95
    found = result.summary["follow_up"]["restricted_mean"][1]["estimate"]
    assert found == pytest.approx(table["years"][table["dose"] == 1].mean(), abs=0.01)


def test_an_early_risk_near_zero_has_a_narrow_interval():
    for seed in range(20000, 20004):
        risk = over_time(fitted(cohort(300, seed)[0]).model_, np.array([-1.5, 0, 1.5]), 0.95).risk
        assert risk["upper"][risk["estimate"] < 0.01].max() < 0.15


def test_doses_that_nobody_was_followed_at_are_unsupported():
    table, _ = cohort(1500, end=lambda dose, age, rng: np.where(dose > 0.7, 2.0, 8.0))
    with pytest.warns(SupportWarning) as caught:
        fit = fitted(table)
    assert fit.supported_.tolist() == [True, True, False]
    (warning,) = caught
    assert "at 1 of the 3 doses (dose = 1)" in str(warning.message)
    assert fitted(table, horizon=None).supported_.all()


@pytest.mark.parametrize(
    ("name", "censored", "event", "cause"),
    [
        ("status", 0, 1.0, None),
        ("status", "No", "yes", None),
        ("status", "Alive", "Dead", None),
        ("status", "0:LIVING", "1:DECEASED", None),
        ("status", "none", "stroke", None),
        ("status", 1, 2, 2),
        ("status", 2, 1, 1),
        ("censored", 1, 0, 0),
        ("cens", 0, 1, "1"),
    ],
)
def test_spellings_of_the_event_agree(name, censored, event, cause):
    table, _ = cohort(150)
    spelt = table["died"].map({False: censored, True: event}).rename(name)
    np.testing.assert_array_equal(
        fitted(table, event=spelt, cause=cause).curve_, fitted(table).curve_
    )


def test_the_coding_of_r_is_read_with_a_warning():
    table, _ = cohort(150)
    with pytest.warns(UserWarning, match="'2' is the event, '1' is censored.*--cause 1"):
        fit = fitted(table, event=table["died"] + 1)
    np.testing.assert_array_equal(fit.curve_, fitted(table).curve_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "censored"}, "named 'censored'.*--cause 0"),
        ({"event": "kind"}, "several kinds of event: 'death' or 'relapse'"),
        ({"event": "kind", "cause": "relaps"}, "--cause: in 'kind'.*relapse"),
        ({"event": "age"}, "should say how each follow-up ended"),
        ({"event": "years"}, "two roles"),
        ({"outcome": "censored"}, "the outcome is the time followed"),
        ({"horizon": 1826}, "beyond the follow-up"),
        ({"horizon": 1e-9}, "nobody has the event"),
        ({"horizon": -1}, "a time above 0"),
        ({"family": "gaussian"}, "must be 'risk'"),
        ({"event": None, "horizon": None, "family": "risk"}, "needs --event"),
        ({"method": "shift"}, "--event cannot be combined with the method shift"),
        ({"time": "age"}, "--event cannot be combined with --time"),
    ],
)
def test_what_is_unclear_or_impossible_is_refused(options, message):
    table, _ = cohort(90)
    table = table.assign(censored=~table["died"], kind=["alive", "relapse", "death"] * 30)
    with pytest.raises(InputError, match=message):
        analyse(table, **ROLES | {"covariates": []} | options)


def test_impossible_times_are_left_out_and_long_ones_stay():
    table, _ = cohort()
    table.loc[:4, "years"], table.loc[:4, "died"] = [-9, -1, 999, 999, 300], True
    result = analyse(table, **ROLES)
    assert result.summary["counts"]["left_out"] == 4
    assert result.summary["counts"]["outliers"] == 0
    assert any("4 of 500 rows, whose 'years' is impossible" in s for s in result.summary["notes"])
    assert fitted(table).rows_used_[:5].tolist() == [False] * 4 + [True]


AS_RATE = {"treatment": "dose", "outcome": "died", "person_time": "years"}


@pytest.mark.parametrize("roles", [ROLES, AS_RATE], ids=["risk", "rate"])
def test_what_is_known_only_in_hindsight_is_no_covariate(roles):
    table, _ = cohort(300, end=lambda dose, age, rng: rng.uniform(4, 8, len(dose)))
    rng = np.random.default_rng(20002)
    table["age"] = 60 + 10 * table["age"]
    table["entry"] = pd.Timestamp("2001-01-01") + pd.to_timedelta(rng.integers(0, 999, 300), "D")
    relapse = rng.exponential(9, 300)
    late = {
        "exit": table["entry"] + pd.to_timedelta((365 * table["years"]).round(), "D"),
        "months": (12 * table["years"]).round(),
        "last_age": (table["age"] + table["years"]).round(1),
        "rtime": np.minimum(relapse, table["years"]),
        "came_back": relapse < table["years"],
        "response_time": (rng.random(300) * table["years"]).where(rng.random(300) < 0.5),
        "icd": pd.Series(rng.choice(["C34", "I21"], 300)).where(table["died"]),
    }
    plain, result = analyse(table, **roles), analyse(table.assign(**late), **roles)
    np.testing.assert_array_equal(result.fit.curve_, plain.fit.curve_)
    (warning,) = set(result.summary["warnings"]) - set(plain.summary["warnings"])
    assert all(repr(name) in warning for name in late)


def test_a_date_of_entry_that_fixes_the_censoring_stays_and_a_named_exit_is_doubted():
    entry = np.random.default_rng(20003).uniform(0, 3, 300)
    table, _ = cohort(300, end=lambda dose, age, rng: 8 - entry)
    table = table.assign(entered=2000 + entry, left=2000 + entry + table["years"])
    warnings = analyse(table, **ROLES, covariates=["age", "entered", "left"]).summary["warnings"]
    (warning,) = (each for each in warnings if "only after the dose" in each)
    assert ": 'left' less 'entered' gives the time followed. Adjusting" in warning


@pytest.mark.parametrize("roles", [ROLES, AS_RATE], ids=["risk", "rate"])
def test_rows_from_a_start_to_a_stop_are_named(roles):
    table = cohort(200)[0].assign(id=np.arange(200), tstart=0.0)
    first = table.assign(years=table["years"].clip(upper=2), died=table.eval("died & years <= 2"))
    split = pd.concat([first, table.query("years > 2").assign(tstart=2.0)], ignore_index=True)
    warnings = analyse(split, **roles, covariates="age").summary["warnings"]
    assert sum("at risk only from 'tstart' to 'years'" in each for each in warnings) == 1


def test_a_dose_that_builds_up_during_follow_up_is_named():
    table = cohort(200)[0]
    table["dose"] = np.minimum(table["years"], np.exp(table["dose"] + 1))
    table = table.rename(columns={"dose": "years_treated"})
    result = analyse(table, **ROLES | {"treatment": "years_treated"})
    assert any("immortal time" in each for each in result.summary["warnings"])


def test_several_rows_of_one_person_are_named():
    table = cohort(200)[0].assign(id=np.arange(200) // 2)
    assert any("'id' has 100 values" in s for s in analyse(table, **ROLES).summary["warnings"])


def test_a_status_is_no_count():
    table = cohort(200)[0].assign(died=lambda rows: rows["died"] + 1)
    assert any("2 is two events" in s for s in analyse(table, **AS_RATE).summary["warnings"])


def test_a_report_names_the_risk_and_its_spec_repeats_it(tmp_path):
    table, _ = cohort()
    table["old"] = table["age"] > 0
    result = analyse(table, **ROLES | {"horizon": None}, by="old", policy="shift=-0.5")
    result.spec.write(tmp_path / "spec.yaml")
    assert result.spec["questions"]["horizon"] == 5
    assert "median follow-up" in result.spec.reason("questions", "horizon")
    assert "the risk of died by years = 5" in result.summary["findings"][0]
    assert result.summary["answers"]["policy"]["upper"] < 0
    assert "figure_over_time.png" in result.summary["files"]
    again = analyse(table, spec=tmp_path / "spec.yaml")
    assert again.summary["follow_up"]["risk"] == result.summary["follow_up"]["risk"]


@pytest.mark.parametrize(
    ("outcome", "covariates"), [("years", None), ("years", "age"), ("died", None), ("died", "age")]
)
def test_a_forgotten_event_is_named_once(outcome, covariates):
    table, _ = cohort(end=lambda dose, age, rng: rng.uniform(4, 6, len(dose)))
    result = analyse(table, treatment="dose", outcome=outcome, covariates=covariates)
    (warning,) = (each for each in result.summary["warnings"] if "--event" in each)
    assert "'years'" in warning
