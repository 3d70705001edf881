"""Strata and two-way clusters, against R's survey and fixest, and against a known truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adrf_robust_dml import InputError, RobustADRF, analyse, make_estimator, questions, simulate
from adrf_robust_dml.estimators.grouping import Grouping
from adrf_robust_dml.estimators.robust.designs.clusters import crossed_weighted_design
from adrf_robust_dml.estimators.robust.designs.strata import Strata
from adrf_robust_dml.estimators.robust.designs.two_way import TwoWay

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")

ORACLES = Path(__file__).parents[1] / "oracles"
ANSWERS = pd.read_csv(ORACLES / "designs_answers.csv", index_col="case")
SURVEY = pd.read_csv(ORACLES / "designs_survey.csv")
PANEL = pd.read_csv(ORACLES / "designs_panel.csv")
BY_STRATA = {"strata": "stratum", "weights": "w", "covariates": "none"}


def run(table, **options):
    return analyse(table, **{"treatment": "t", "outcome": "y"} | options)


def margin(interval):
    return (interval["upper"] - interval["lower"]) / 2


def said(result):
    return " ".join(result.summary["warnings"] + result.summary["notes"])


def prices(seed, stores=20, weeks=30):
    """Prices are set by the week, and have no effect."""
    rng = np.random.default_rng(seed)
    store, week = np.divmod(np.arange(stores * weeks), weeks)
    t = rng.normal(size=weeks)[week] + 0.1 * rng.normal(size=len(week))
    y = rng.normal(size=weeks)[week] + rng.normal(size=stores)[store] + rng.normal(0, 0.3, len(t))
    return pd.DataFrame({"store": store, "week": week, "t": t, "y": y})


def two_way_fit(table, X=None):
    groups = table[["store", "week"]]
    return RobustADRF(random_state=0).fit(X, table.y, treatment=table.t, groups=groups)


@pytest.mark.parametrize(
    ("case", "table", "options", "tolerance"),
    [
        ("units", SURVEY, BY_STRATA | {"cluster": "psu"}, 0.04),
        ("rows", SURVEY, BY_STRATA, 0.04),
        ("domain", SURVEY, BY_STRATA | {"cluster": "psu", "outcome": "in_domain"}, 0.04),
        # The curve's residuals are those of a model with random effects, and so a little larger.
        ("two_way", PANEL, {"cluster": "store,week"}, 0.15),
        ("absorbed", PANEL, {"cluster": ["store", "week"], "categorical": "store"}, 0.04),
    ],
)
def test_a_difference_of_means_and_its_margin_are_those_of_r(case, table, options, tolerance):
    result, answer = run(table, **options), ANSWERS.loc[case]
    expected = answer.se * stats.t.ppf(0.975, answer.df)
    curve, plain = result.fit.contrast(0, 1), result.summary["second_opinion"]["change"]
    assert curve["estimate"] == pytest.approx(answer.estimate, abs=0.005)
    assert margin(curve) == pytest.approx(expected, rel=tolerance)
    assert plain["estimate"] == pytest.approx(answer.estimate)
    assert margin(plain) == pytest.approx(expected, rel=0.01)


def test_a_subgroup_and_a_weight_of_zero_are_the_same_domain():
    t, inside = SURVEY.t + np.arange(len(SURVEY)) % 3, SURVEY.in_domain.notna()
    design = {"treatment": t, "groups": SURVEY.psu, "strata": SURVEY.stratum}
    model = RobustADRF(random_state=0, family="gaussian", grid=[1, 2])
    groups = questions.subgroups(model.fit(None, SURVEY.y, **design), by=inside)
    weighted = model.fit(None, SURVEY.y, sample_weight=1.0 * inside, **design).confint()
    assert_allclose(groups.fits[True].confint(), weighted)
    assert "In 1 of the 20 strata of stratum, only one unit" in model.notes_[0]

    model.fit(None, SURVEY.y[inside], **{name: each[inside] for name, each in design.items()})
    assert "In 5 of the 20 strata" in model.notes_[0]


def test_the_covariances_are_their_formulas_whatever_the_batches():
    rng = np.random.default_rng(20000)
    a, b = np.divmod(np.arange(48), 6)
    z = rng.normal(size=(2, 48)) + 2 * rng.normal(size=(2, 8))[:, a] + rng.normal(size=(2, 6))[:, b]
    parts = [(rows, z[:, rows]) for rows in np.split(rng.permutation(48), 3)]
    crossed = TwoWay(Grouping.of({"a": a, "b": b}))
    share_one = (a[:, None] == a) | (b[:, None] == b)
    assert_allclose(crossed.covariance(parts), z @ share_one @ z.T)
    within = sum(6 * np.cov(z[:, a == h]) for h in range(8))
    assert_allclose(Strata(Grouping.of({}, a), []).covariance(parts), within)

    # On a chequerboard every total is zero, so the formula gives -48.
    chequered = (-1.0) ** (a + b)[None]
    assert crossed.covariance([(np.arange(48), chequered)]).item() == pytest.approx(48)


def test_two_crossed_random_effects_are_inverted_exactly():
    rng = np.random.default_rng(20001)
    a, b, design = rng.integers(0, 4, 50), rng.integers(0, 7, 50), rng.normal(size=(3, 50))
    precision = rng.uniform(0.5, 2, 50)
    shared = 0.2 * (a[:, None] == a) + 0.3 * (b[:, None] == b)
    covariance = np.diag(0.5 / precision) + shared * precision.sum() / np.sum(precision**2)
    found = crossed_weighted_design(design, precision, (a, b), np.array([0.2, 0.3]))
    assert_allclose(found, design @ np.linalg.inv(covariance))


def test_an_effect_for_each_stratum_does_not_hide_how_its_two_units_differ():
    rng = np.random.default_rng(20002)
    unit = np.repeat(np.arange(80), 10)
    y = rng.normal(size=80)[unit] + rng.normal(0, 0.5, 800)
    pairs = pd.DataFrame({"pair": unit // 2, "village": unit % 2, "t": unit % 2, "y": y})
    result = run(pairs, strata="pair", cluster="village", categorical="pair")
    low, high = stats.ttest_rel(*y.reshape(40, 2, 10).mean(axis=2).T).confidence_interval()
    for found in result.fit.contrast(0, 1), result.summary["second_opinion"]["change"]:
        assert margin(found) == pytest.approx((high - low) / 2, rel=0.06)


def test_the_shocks_of_weeks_make_neither_bends_nor_a_best_price():
    fits = [two_way_fit(prices(seed)) for seed in range(20000, 20004)]
    assert np.median([len(questions.best_dose(fit).plausible) for fit in fits]) > 30
    assert np.median([fit.model_.stages.main.model_df for fit in fits]) < 5


def test_a_weeks_shock_is_no_error_but_a_rows_is():
    table = prices(20000)
    is_wrong = np.arange(len(table)) % 67 == 1
    table["y"] += 12 * (table.week == 7) + 6 * is_wrong
    assert (two_way_fit(table).outliers_ == is_wrong).all()


@pytest.mark.parametrize("name", ["stratified_survey", "stores_by_weeks"])
def test_the_band_holds_the_truth_among_errors(name):
    data = simulate(name, seed=20000, p=0.05)
    design = {"groups": data.groups, "sample_weight": data.sample_weight, **(data.fit_params or {})}
    fit = RobustADRF(random_state=0).fit(data.X, data.y, treatment=data.treatment, **design)
    band = fit.confint(uniform=True)
    assert pd.Series(data.curve(fit.grid_)).between(band.lower, band.upper).all()
    assert (fit.outliers_ != data.outliers).sum() <= 2


@pytest.mark.parametrize(
    "design", [{"strata": "b", "cluster": "half"}, {"cluster": "a,b"}], ids=str
)
def test_rates_and_surfaces_use_the_design(design):
    rng = np.random.default_rng(20003)
    a, b = np.divmod(np.arange(600), 30)
    shared = b + 30 * (a // 10) if "strata" in design else b
    t, u, shock = rng.normal(size=(3, 60))[:, shared] + 0.2 * rng.normal(size=(3, 600))
    table = pd.DataFrame({"a": a, "b": b, "half": a // 10, "t": t, "u": u, "y": t + u + shock})
    table = table.assign(years=1.0 + a, count=rng.poisson((1 + a) * np.exp(0.3 * (t + shock))))
    # Each is held to the error of a regression on as many rows as there are shocks.
    error = 1 / np.sqrt(shared.max() + 1)

    surface = run(table, treatment=["t", "u"], covariates="none", **design).joint
    change = surface.contrast([-0.5, 0], [0.5, 0])
    assert change["lower"] < 1 < change["upper"]
    assert 0.7 < margin(change) / (1.96 * error) < 2.5

    rate = run(table, outcome="count", person_time="years", covariates="none", **design).fit
    change = rate.contrast(-0.5, 0.5)
    assert change["lower"] < 2 * np.sinh(0.15) * np.exp(0.045) < change["upper"]
    assert margin(change) > 1.96 * 0.3 * error


def test_strata_that_confound_are_named():
    table = SURVEY.assign(t=SURVEY.y, y=np.random.default_rng(20004).normal(size=len(SURVEY)))
    table["y"] += table.groupby("stratum").t.transform("mean")
    assert "make the stratum a categorical covariate" in said(run(table, **BY_STRATA))


def test_nested_columns_are_the_outer_clusters():
    table = PANEL.assign(chain=PANEL.store // 2)
    both, outer = (run(table, cluster=x, covariates="none") for x in ("store,chain", "chain"))
    assert_allclose(both.fit.confint(), outer.fit.confint())
    assert "Each store lies within one chain" in said(both)


def test_a_name_may_hold_a_comma_and_the_spec_repeats_the_fit():
    table = PANEL.rename(columns={"store": "store, number"})
    result = run(table, cluster=["store, number", "week"])
    assert result.spec["design"]["kind"] == "two_way"
    assert_allclose(analyse(table, spec=result.spec).fit.confint(), result.fit.confint())
    assert "20 clusters" in run(table, cluster="store, number").spec.reason("design", "kind")


def test_few_clusters_on_one_side_get_a_note():
    assert "only 6 clusters of week" in two_way_fit(prices(20000, weeks=6)).notes_[0]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (SURVEY, {"cluster": "psu"}, "'psu' has 3.*add --strata stratum"),
        (SURVEY, {"cluster": "psu", "strata": "psu"}, "two roles"),
        (SURVEY, {"strata": "stratum", "time": "psu"}, "--strata cannot be combined with --time"),
        (SURVEY, BY_STRATA | {"spec": {"design": {"kind": "independent"}}}, "rows have strata"),
        (prices(0, weeks=4), {"cluster": "store,week"}, "Make week a categorical covariate"),
        (prices(0), {"cluster": "store,week", "method": "shift"}, "cannot allow for two-way"),
    ],
)
def test_what_cannot_be_honoured_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        run(table, **options)


def test_the_papers_methods_refuse_strata():
    with pytest.raises(InputError, match="cannot allow for strata"):
        make_estimator("shift").fit(None, SURVEY.w, treatment=SURVEY.y, strata=SURVEY.stratum)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (SURVEY, {"weights": "w", "covariates": "none"}, "--strata stratum --cluster psu"),
        (PANEL.rename(columns={"week": "strata"}), {"cluster": "store"}, "merged into 20 clusters"),
        (prices(20000), {"cluster": "store"}, "--cluster store,week"),
        (prices(20000).rename(columns={"week": "day_id"}), {"cluster": "store"}, "store,day_id"),
    ],
)
def test_a_warning_names_the_option_that_is_missing(table, options, message):
    assert message in " ".join(run(table, **options).summary["warnings"])


def test_the_strata_of_a_trial_are_only_a_covariate():
    assert "--strata" not in said(run(SURVEY[["stratum", "t", "y"]]))


def test_strata_that_the_user_adjusts_for_need_no_warning():
    table = SURVEY[["stratum", "t", "y"]].assign(
        village=SURVEY.groupby(["stratum", "psu"]).ngroup()
    )
    assert "--strata" in said(run(table, cluster="village"))
    assert "--strata" not in said(run(table, cluster="village", categorical="stratum"))
