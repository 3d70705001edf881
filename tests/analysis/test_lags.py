"""Lags: against dlnm, by the calendar, in several series, and the warning when they are missing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import t as student

from adrf_robust_dml import InputError, RobustADRF, analyse, make_estimator, questions, simulate
from adrf_robust_dml.analysis.manuscript import methods
from adrf_robust_dml.dgps.dataset import fit_keywords

ORACLES = Path(__file__).parents[1] / "oracles"
ROLES = {"treatment": "dose", "outcome": "y", "time": "date"}
WEIGHTS = [1.0, 0.0, 2.0]  # Of the dose at lags 0 to 2.


def wander(rng, shape, persistence=0.7):
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], rng.normal(size=shape))


def series(n=200, weights=WEIGHTS, noise=0.1, dates=None, seed=20000):
    rng = np.random.default_rng(seed)
    dose = wander(rng, n)
    y = lfilter(weights, [1], dose) + noise * wander(rng, n)
    dates = pd.date_range("2020-01-01", periods=n) if dates is None else dates
    return pd.DataFrame({"date": dates, "dose": dose, "y": y})


def fitted(table, lags=2, **settings):
    model = RobustADRF(lags=lags, random_state=0, **settings)
    return model.fit(None, table.y, treatment=table.dose, time=table.date, groups=table.get("city"))


def by_lag(fit):
    return fit.lag_effects(-0.5, 0.5)["estimate"].to_numpy()


def holds(interval, truth):
    return interval["lower"] < truth < interval["upper"]


@pytest.mark.parametrize(
    ("treatment", "outcome", "off", "ratio"),
    [
        ("alert", "level", 0.01, 0.01),  # The very same model.
        ("alert", "count", 0.15, 0.05),  # Our weights differ a little from Poisson's.
        ("dose", "count", 0.4, 0.3),  # Our knots differ too, and our curve is penalised.
    ],
)
def test_effects_and_standard_errors_match_dlnm(treatment, outcome, off, ratio):
    table = pd.read_csv(ORACLES / "lags_series.csv")
    theirs = pd.read_csv(ORACLES / "lags_answers.csv")
    theirs = theirs[(theirs.treatment == treatment) & (theirs.outcome == outcome)].reset_index()
    family = "positive" if outcome == "count" else "gaussian"
    spec = {"covariates": {"date": {"intervals": 6}}}
    table = table.assign(date=table.day, dose=table[treatment], y=table[outcome])
    ours = fitted(table, 10, robust=False, family=family, spec=spec).lag_effects(0, theirs.dose[0])
    ours = ours.drop(columns="lag").apply(np.log if outcome == "count" else np.asarray)
    for prefix, estimate in ("", theirs.estimate), ("cumulative_", theirs.cumulative):
        errors = (ours[f"{prefix}upper"] - ours[f"{prefix}estimate"]) / student.ppf(0.975, 13)
        assert (abs(ours[f"{prefix}estimate"] - estimate) < off * theirs[f"{prefix}se"]).all()
        np.testing.assert_allclose(errors, theirs[f"{prefix}se"], rtol=ratio)


@pytest.mark.parametrize(
    ("dates", "step"),
    [
        (pd.bdate_range("2020-01-01", periods=120), "2 business days"),
        (pd.date_range("2020-01-01", periods=120, freq="W"), "2 weeks"),
        (pd.date_range("2000-01-01", periods=120, freq="ME"), "2 months"),
        (pd.date_range("1900-01-01", periods=120, freq="YS"), "2 years"),
        (pd.date_range("2020-03-27", periods=120, freq="h", tz="Europe/Paris"), "2 hours"),
        (np.round(2000 + np.arange(120) / 12, 2), "2 steps of 0.08"),
    ],
)
@pytest.mark.filterwarnings("ignore::adrf_robust_dml.SupportWarning")
def test_gaps_and_disorder_shift_no_lag(dates, step):
    table = series(120, dates=dates).drop([30, 60, 61, 90]).sample(frac=1, random_state=0)
    fit = fitted(table)
    assert f"acts for up to {step}" in fit.spec_.reason("exposure", "kind")
    assert sorted(table.index[~fit.rows_used_]) == [0, 1, 31, 32, 62, 63, 91, 92]
    np.testing.assert_allclose(by_lag(fit), WEIGHTS, atol=0.15)


@pytest.fixture(scope="module")
def result():
    table = series(400).assign(half=np.arange(400) % 2)
    table.loc[100, "dose"] = table.loc[200, "y"] = np.nan
    return analyse(table.iloc[::-1], **ROLES, lags=2, by="half", policy={"shift": 0.1})


def test_a_blank_outcome_lends_its_dose_and_a_blank_dose_does_not(result):
    assert result.summary["counts"]["left_out"] == 2 + 3 + 1
    np.testing.assert_allclose(by_lag(result.fit), WEIGHTS, atol=0.1)


def test_the_questions_are_of_the_held_dose(result):
    answers = result.summary["answers"]
    assert answers["average_slope"]["estimate"] == pytest.approx(3, abs=0.05)
    assert answers["policy"]["estimate"] == pytest.approx(0.3, abs=0.01)
    assert answers["subgroups"]["p_parallel"] > 0.01
    assert "Over lags of 0 to 2 days" in result.summary["findings"][0]
    assert "lags" in result.summary["second_opinion"]["reason"]


def test_the_report_shows_the_lags(result):
    table = pd.DataFrame(result.summary["lags"]["effects"]).query("lag == 2")
    np.testing.assert_allclose(table.cumulative_estimate, 3 * (table.dose - table.reference), 0.05)
    assert result.summary["lags"]["step"] == "day"
    assert {"lags.csv", "figure_lags.png"} <= set(result.summary["files"])
    # One figure and one file, since saving them all would take seconds.
    assert result._report.figures["lags"].file("pdf").startswith(b"%PDF")
    assert "for 2 days before it" in methods.as_markdown(result._analysis)


def test_the_spec_gives_the_same_numbers():
    first = analyse(series(), **ROLES, lags=2)
    np.testing.assert_allclose(analyse(series(), spec=first.spec).fit.curve_, first.fit.curve_)


def test_a_policy_changes_the_earlier_doses_too():
    rng = np.random.default_rng(20000)
    dose = rng.normal(size=1000)

    def means(doses):
        return 200 * np.exp(lfilter([0.2, 0.2, 0.2], [1], doses))

    table = pd.DataFrame({"date": np.arange(1000), "dose": dose, "y": rng.poisson(means(dose))})
    found = questions.policy(fitted(table, family="positive"), cap=0)
    assert found["estimate"] == pytest.approx(np.mean(means(dose.clip(max=0)) - means(dose)), 0.03)


@pytest.mark.filterwarnings("ignore::adrf_robust_dml.SkewWarning")
def test_a_coded_dose_does_not_bend_the_others():
    table = series(400)
    table.loc[[50, 150, 250], "dose"] = 999
    assert fitted(table).contrast(-1, 1)["estimate"] == pytest.approx(6, abs=0.2)


def test_series_have_their_own_levels_and_seasons():
    rng = np.random.default_rng(20000)
    dates = pd.date_range("2020-01-01", periods=500)
    winters = np.array([[0], [1], [2]]) * (1 + np.cos(2 * np.pi * np.arange(500) / 365.25))
    dose = winters + wander(rng, (3, 500))
    y = lfilter(WEIGHTS, [1], dose) + 3 * winters + wander(rng, (3, 500)) / 2
    cities = {"city": np.repeat([7, 3, 5], 500), "date": np.tile(dates, 3)}
    table = pd.DataFrame({**cities, "dose": dose.ravel(), "y": y.ravel()})
    result = analyse(table.sample(frac=1, random_state=0), **ROLES, cluster="city", lags=2)
    assert result.summary["counts"]["left_out"] == 6
    assert holds(result.fit.contrast(0, 1), 3)
    assert np.ptp(result.fit.contrast(0, 1)) < 0.5


def test_copies_of_a_series_do_not_narrow_its_intervals():
    one = series(300, noise=1)
    copies = pd.concat([one.assign(city=k) for k in range(25)])
    widths = [np.ptp(fitted(each, robust=False).contrast(-1, 1)) for each in (one, copies)]
    assert widths[1] > 0.7 * widths[0]


def test_a_season_is_followed_where_days_are_only_numbered():
    table = series(2000, np.full(22, 1 / 22), dates=np.arange(2000))
    season = np.cos(2 * np.pi * table.date / 120)
    table["y"] += 2 * season + lfilter(np.full(22, 1 / 22), [1], season) * 0.2
    table["dose"] += 0.2 * season
    assert holds(fitted(table, 21).contrast(0, 1), 1)


def test_rates_and_two_doses_have_lags():
    rng = np.random.default_rng(20000)
    hot, people = 1 * (wander(rng, 600) > 0.5), rng.uniform(500, 2000, 600)
    y = rng.poisson(people * 0.1 * np.exp(lfilter([0.1, 0.2], [1], hot)))
    table = pd.DataFrame({"date": np.arange(600), "dose": hot, "y": y, "people": people})
    fit = analyse(table, **ROLES, person_time="people", lags=1).fit
    np.testing.assert_allclose(fit.curve_, 0.1 * np.exp([0, 0.3]), rtol=0.03)
    np.testing.assert_allclose(np.log(fit.lag_effects(0, 1)["estimate"]), [0.1, 0.2], atol=0.03)


@pytest.mark.parametrize(
    ("weights", "time", "warns"),
    [([1, 0, 1], "date", True), ([1, 0, 1], None, True), ([1], "date", False)],
)
def test_without_lags_only_earlier_doses_that_matter_give_a_warning(weights, time, warns):
    result = analyse(series(400, weights, noise=1), **ROLES | {"time": time})
    assert any("--lags" in each for each in result.summary["warnings"]) == warns


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (pd.concat([series()] * 2), {}, "repeated in 200 of the rows.*--cluster"),
        (series(dates=np.random.default_rng(0).random(200)), {}, "evenly spaced"),
        (series(), {"lags": 190}, "too few rows for so many lags"),
        (series(), {"method": "shift"}, "--lags does not apply to the method shift"),
        (series(), {"spec": {"exposure": {"kind": "smooth"}}}, "which has no lags"),
    ],
)
def test_refusals_name_their_cause(table, options, words):
    with pytest.raises(InputError, match=words):
        analyse(table, **ROLES | {"lags": 2} | options)


@pytest.mark.parametrize("name", ["delayed_counts", "neighbouring_cities"])
def test_the_designs_curves_are_found_among_errors(name):
    data = simulate(name, seed=20000, n=1200, p=0.05)
    fit = RobustADRF(lags=14, random_state=0)
    band = fit.fit(None, data.y, treatment=data.treatment, **fit_keywords(data)).confint(
        uniform=True
    )
    assert data.curve(band.dose).between(band.lower, band.upper).all()


def test_a_time_is_never_passed_over():
    table = series()
    with pytest.raises(InputError, match="time and lags go together"):
        fitted(table, lags=0)
    with pytest.raises(InputError, match="has no lags"):
        make_estimator("shift").fit(None, table.y, treatment=table.dose, time=table.date)


def panel(cities, times, weights):
    """Each city's level raises both its doses and its outcomes."""
    rng = np.random.default_rng(20000)
    level = rng.normal(size=(cities, 1))
    dose = level + rng.normal(size=(cities, times))
    y = level + lfilter(weights, [1], dose) + rng.normal(size=dose.shape)
    city, date = np.indices(dose.shape).reshape(2, -1)
    return pd.DataFrame({"city": city, "date": date, "dose": dose.ravel(), "y": y.ravel()})


@pytest.mark.parametrize(("weights", "warns"), [([1], False), ([1, 1], True)])
def test_the_levels_of_series_do_not_pass_for_earlier_doses(weights, warns):
    result = analyse(panel(40, 20, weights), **ROLES, cluster="city")
    assert any("--lags" in each for each in result.summary["warnings"]) == warns


@pytest.mark.filterwarnings("ignore::adrf_robust_dml.SupportWarning")
@pytest.mark.parametrize("times", [5, 14])
def test_a_short_panel_of_few_series_is_clustered_on_them(times):
    fit = fitted(panel(15, times, [1, 1]), lags=1)
    assert fit.spec_.reason("design", "kind") == "the rows are in 15 clusters"
    assert holds(fit.contrast(-0.5, 0.5), 2)
