"""Each question, asked of a fit to data whose answer is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import expit

from adrf_robust_dml import (
    SHIFT,
    BlanksWarning,
    DataWarning,
    InputError,
    RobustADRF,
    SupportWarning,
    questions,
    simulate,
)
from adrf_robust_dml.estimators.robust.engine.changes import AverageChange, Move
from adrf_robust_dml.estimators.robust.functionals import Means
from adrf_robust_dml.estimators.robust.two_doses import TwoDoseADRF
from adrf_robust_dml.measures import answers
from adrf_robust_dml.measures.trial import Trial


def fitted(X, y, t, estimator=RobustADRF, settings=None, **more):
    with warnings.catch_warnings(action="ignore"):
        return estimator(random_state=0, **settings or {}).fit(X, y, treatment=t, **more)


def near(answer, truth, most_error):
    """Within three standard errors, and those small enough for that to mean something."""
    error = (answer["upper"] - answer["lower"]) / 3.92
    assert np.all(error < most_error)
    assert np.all(np.abs(answer["estimate"] - truth) <= 3 * error + 1e-12)


@pytest.fixture(scope="module")
def line():
    """Y = 20 + 2 T + 3 X + E, with a twentieth of the outcomes ruined."""
    rng = np.random.default_rng(0)
    x, noise, other = rng.normal(size=(3, 1500))
    t = 5 + x / 2 + rng.normal(size=1500)
    y = 20 + 2 * t + 3 * x + noise + 80 * (rng.random(1500) < 0.05)
    return fitted(pd.DataFrame({"x": x, "other": other}), y, t, settings={"family": "gaussian"})


@pytest.fixture(scope="module")
def power_law():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1500)
    t = np.exp(0.3 * x + 0.5 * rng.normal(size=1500))
    return fitted(x, 4 * t**0.6 * np.exp(0.4 * x) * rng.gamma(10, 0.1, 1500), t)


def test_effects_on_a_line(line):
    table = questions.effect(line, reference=5)
    assert list(table) == ["dose", "estimate", "lower", "upper"]
    near(table, 2 * (table.dose - 5), 0.12)
    assert_allclose(table.iloc[-1, 1:], line.contrast(5, line.grid_[-1]))
    band = questions.effect(line, 5, uniform=True, level=0.95)
    assert (band.upper > table.upper).all()
    assert (questions.effect(line, 5, level=0.5).upper < table.upper).all()


def test_the_effect_at_the_reference_is_exactly_none(power_law):
    table = questions.effect(power_law, power_law.grid_[7], "ratio", uniform=True)
    assert_allclose(table.iloc[7, 1:], 1)
    table = questions.effect(power_law, power_law.grid_[7], "ratio")
    near(table, (table.dose / table.dose[7]) ** 0.6, 0.1 * table.estimate)


def test_ratios_of_a_binary_outcome_are_of_its_chance_whatever_its_codes():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 2, 3000)
    y = 1.0 * (rng.random(3000) < expit(t - 1))
    fit, recoded = fitted(None, y, t), fitted(None, y + 1, t)
    odds = questions.effect(fit, 1, "odds_ratio")
    near(odds, np.exp(odds.dose - 1), 0.4 * odds.estimate)
    for scale in ("ratio", "odds_ratio"):
        assert_allclose(questions.effect(recoded, 1, scale), questions.effect(fit, 1, scale))
    near(questions.average_slope(fit), (expit(1) - expit(-1)) / 2, 0.03)


def test_slopes_and_policies_on_a_line(line):
    t = line.model_.sample.doses[:, 0]
    near(questions.average_slope(line), 2, 0.04)
    near(questions.policy(line, shift=0.5), 1, 0.02)
    near(questions.policy(line, scale=0.9), -0.2 * t.mean(), 0.03)
    near(questions.policy(line, cap=5), 2 * np.mean(np.minimum(t, 5) - t), 0.05)
    assert questions.policy(line, shift=0)[["estimate", "lower", "upper"]].tolist() == [0, 0, 0]


def test_the_elasticity_of_a_power_law(power_law):
    near(questions.elasticity(power_law), 0.6, 0.03)
    sample = power_law.model_.sample
    in_logs = fitted(sample.X, sample.y, np.log(sample.doses))
    near(questions.elasticity(in_logs, log_dose=True), 0.6, 0.03)
    with pytest.raises(InputError, match="log_dose"):
        questions.elasticity(in_logs)


def test_a_flat_curve_on_which_a_shift_still_has_an_effect():
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    t = x + rng.normal(size=4000)
    fit = fitted(x, x * (t + t**2) + rng.normal(size=4000), t)
    assert np.abs(fit.curve_).max() < 0.3
    assert questions.shape_test(fit).p_value > 0.01
    near(questions.average_slope(fit), 2, 0.08)
    near(questions.policy(fit, shift=0.5), 1, 0.04)
    near(questions.policy(fit, scale=0.9), -0.1, 0.02)
    near(questions.policy(fit, cap=0), -1.6284, 0.09)


def test_a_change_for_everyone_is_the_curves_own_contrast():
    """Rows' changes and the curve come from separate code, and must agree in value and variance."""
    data = simulate("site_counts", seed=1000, n=600)
    model = fitted(data.X, data.y, data.treatment, groups=data.groups).model_
    low, high = np.quantile(data.treatment, [0.2, 0.8])
    ones = np.ones(len(data.y))
    stages = model.stages
    change = AverageChange(
        Move(low * ones, high * ones, ones), stages.rows, model.family, stages.outcome, stages.main
    )
    contrast = model.evaluate(Means(np.array([high, low]), "standardised")).against_the_last()
    assert change.means == pytest.approx(contrast.values, rel=1e-3)
    expected = contrast.influence()
    assert_allclose(change.cluster_influences(np.eye(1)), expected, atol=2e-3 * np.ptp(expected))
    assert_allclose(expected @ expected.T, change.sampling()[0], rtol=0.1)


def test_weights_choose_the_population():
    rng = np.random.default_rng(0)
    kind, t = rng.random(2000) < 0.5, rng.normal(size=2000)
    y = np.where(kind, 3, 1) * t + rng.normal(size=2000)
    fit = fitted(kind, y, t, sample_weight=np.where(kind, 3, 1))
    near(questions.average_slope(fit), 2.5, 0.06)
    near(questions.policy(fit, shift=0.2), 0.5, 0.015)


def test_dose_levels_and_masses():
    rng = np.random.default_rng(0)
    t = rng.choice([0.0, 10, 20], 900)
    fit = fitted(None, t**2 / 20 + rng.normal(size=900), t)
    near(questions.average_slope(fit), np.mean(0.5 + t / 20), 0.02)
    near(questions.policy(fit, cap=10), -15 * np.mean(t == 20), 0.3)
    assert questions.shape_test(fit, "linear").p_value < 1e-9
    assert questions.best_dose(fit, minimize=True).plausible.tolist() == [0]
    with pytest.raises(InputError, match="only the doses 0, 10, 20"):
        questions.policy(fit, shift=1)
    for reference in (-1, 5, 21):
        with pytest.raises(InputError, match="only the doses 0, 10, 20"):
            questions.effect(fit, reference)

    t = np.where(rng.random(900) < 0.4, 0, rng.uniform(1, 5, 900))
    near(questions.average_slope(fitted(None, 9 * (t > 0) + t + rng.normal(size=900), t)), 1, 0.1)


def test_shape_tests(line, power_law):
    assert questions.shape_test(line, "flat").p_value < 1e-20
    assert questions.shape_test(line, "linear").p_value > 0.05
    assert questions.shape_test(power_law, "linear").p_value < 0.05
    # The curve rises by 2 a unit, so its mean squared distance from flat is 4 times the variance.
    spread = np.ptp(line.grid_) ** 2 / 12
    assert questions.shape_test(line).statistic == pytest.approx(4 * spread, rel=0.1)


def test_the_best_dose(line):
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 4, 1000)
    found = questions.best_dose(fitted(None, -((t - 1.5) ** 2) + rng.normal(size=1000), t))
    assert found.dose == pytest.approx(1.5, abs=0.2)
    assert 0.8 < found.plausible.min() < 1.5 < found.plausible.max() < 2.2
    assert not found.may_lie_beyond
    lowest = questions.best_dose(line, minimize=True)
    assert (lowest.dose, lowest.may_lie_beyond) == (line.grid_[0], True)


@pytest.mark.parametrize(("step", "tilt"), [(0, 0), (1, 0), (0, 0.5)])
def test_subgroups(step, tilt):
    rng = np.random.default_rng(0)
    group, t = rng.integers(3, size=900), rng.normal(size=900)
    y = np.sin(t) + (group == 2) * (step + tilt * t) + rng.normal(size=900)
    found = questions.subgroups(fitted(None, y, t), by=group)
    assert (found.p_equal < 0.01, found.p_parallel < 0.01) == (step + tilt > 0, tilt > 0)
    curves = found.curves
    assert list(curves) == ["group", "dose", "estimate", "lower", "upper"]
    assert curves.group.unique().tolist() == [0, 1, 2]
    near(curves, np.sin(curves.dose) + (curves.group == 2) * (step + tilt * curves.dose), 0.25)


def test_shocks_that_groups_share_cancel_in_their_comparison():
    rng = np.random.default_rng(0)
    cluster, group, t = np.arange(800) // 16, np.arange(800) % 2, rng.normal(size=400).repeat(2)
    y = t + 0.4 * group + 3 * rng.normal(size=50)[cluster] + rng.normal(size=800)
    found = questions.subgroups(fitted(None, y, t, groups=cluster), by=group)
    assert (found.curves.upper - found.curves.lower).min() > 1.2  # Yet 0.4 apart is clear.
    assert found.p_equal < 0.01


def test_labels_line_up_with_the_rows_that_fit_was_given():
    rng = np.random.default_rng(0)
    t, sex = rng.normal(size=300), np.array(["f", "M", "m"] * 100, dtype=object)
    y = np.where(np.arange(300) < 5, np.nan, 5 * (sex == "f") + rng.normal(size=300))
    fit = fitted(None, y, t)
    sex[10] = None
    with pytest.warns(BlanksWarning, match="1 rows"), pytest.warns(match="joined"):
        means = questions.subgroups(fit, sex).curves.groupby("group").estimate.mean()
    assert_allclose(sorted(means), [0, 5], atol=0.3)


@pytest.fixture(scope="module")
def hidden():
    data = simulate("hidden_confounder", seed=1000, n=4000, p=0.05)
    return questions.sensitivity(fitted(data.X, data.y, data.treatment), benchmark="x1")


def test_the_bound_for_a_known_confounder_reaches_the_truth(hidden):
    bounds = hidden.bounds(1 / 3, 1 / 2)
    assert_allclose(bounds[["lower", "upper"]], [1, 2], atol=0.05)
    assert 0.02 < bounds.lower - bounds.confidence_lower < 0.05
    value = hidden.robustness_value
    assert hidden.bounds(value, value).lower == pytest.approx(0, abs=1e-9)
    assert hidden.robustness_value_interval < value
    assert hidden.bounds(0.1, 1).upper == np.inf


def test_a_benchmarks_strength(hidden, line):
    # Without X the dose varies by 2.25 and not 2, and the outcome by 2 and not 1.5.
    assert_allclose(hidden.benchmark, [1 / 3, 1 / 8], atol=0.04)
    assert questions.sensitivity(line, "other").benchmark.max() < 0.01


def test_darfur_from_the_rows(real_data):
    table = real_data("darfur").astype({"village": str})
    X = table.drop(columns=["peacefactor", "directlyharmed"])
    settings = {"family": "gaussian", "grid": [0, 1]}
    fit = fitted(X, table.peacefactor, table.directlyharmed, TwoDoseADRF, settings)
    found = questions.sensitivity(fit, "female")
    assert found.estimate == pytest.approx(0.0973, abs=0.008)
    assert found.robustness_value == pytest.approx(0.139, abs=0.012)
    assert_allclose(found.benchmark, [0.125, 0.009], rtol=0.15)


def test_age_explains_some_of_both_quitting_and_weight_gain_in_nhefs(real_data):
    table = real_data("nhefs").dropna(subset="wt82_71")
    fit = fitted(table.loc[:, "sex":"wt71"], table.wt82_71, table.qsmk, TwoDoseADRF, {})
    assert questions.sensitivity(fit, "age").benchmark.between(0.003, 0.03).all()


def test_e_values_follow_the_ratios(power_law):
    table = questions.sensitivity(power_law).e_values(reference=1)
    last = table.iloc[-1]
    assert last.e_value == pytest.approx(last.estimate + np.sqrt(last.estimate**2 - last.estimate))
    assert 1 < last.e_value_interval < last.e_value


def test_doses_that_the_data_lack_give_a_warning(line):
    with pytest.warns(SupportWarning, match="reference dose"):
        questions.effect(line, reference=line.model_.sample.doses.min() - 0.2)
    with pytest.warns(SupportWarning, match="extrapolation"):
        assert questions.policy(line, shift=3).share_outside > 0.1


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: questions.effect(fit, "5"), "finite number"),
        (lambda fit: questions.effect(fit, 5, "ratios"), "Did you mean 'ratio'"),
        (lambda fit: questions.effect(fit, 5, "odds_ratio"), "between 0 and 1"),
        (lambda fit: questions.effect(fit, 5, level=95), "level"),
        (lambda fit: questions.shape_test(fit, "cubic"), "unknown null"),
        (lambda fit: questions.policy(fit), "one of shift"),
        (lambda fit: questions.policy(fit, shift=1, cap=2), "one of shift"),
        (lambda fit: questions.policy(fit, cap=np.nan), "finite number"),
        (lambda fit: questions.subgroups(fit, [1, 2]), "one label for each"),
        (lambda fit: questions.subgroups(fit, "x"), "2 to 12 groups"),
        (lambda fit: questions.subgroups(fit, np.arange(1500) < 5), "group 'True' cannot"),
        (lambda fit: questions.sensitivity(fit, "z"), "unknown covariate"),
        (lambda fit: questions.sensitivity(fit).bounds(2, 0.1), "a share"),
        (lambda fit: questions.average_slope(SHIFT()), "not SHIFT"),
        (lambda fit: questions.average_slope(RobustADRF()), "not fitted yet"),
        (lambda fit: questions.average_slope(RobustADRF), "not the class"),
        (lambda fit: questions.effect(fit, -4), "lies outside the doses"),
        (lambda fit: questions.effect(fit, 10**400), "finite number"),
        (lambda fit: questions.effect(fit, 5, uniform="no"), "True or False"),
        (lambda fit: questions.effect(fit, 5, ax=True), "one matplotlib Axes"),
        (lambda fit: questions.best_dose(fit, "max"), "True or False"),
        (lambda fit: questions.elasticity(fit, log_dose="no"), "True or False"),
        (lambda fit: questions.policy(fit, shift=100), "100% of the rows"),
        (lambda fit: questions.policy(fit, cap=-1), "100% of the rows"),
        (lambda fit: questions.subgroups(fit, [None] * 1500), "got 0.$"),
        (lambda fit: questions.sensitivity(fit, np.ones(1500)), "one covariate's name"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(line, ask, words):
    with pytest.raises(InputError, match=words), warnings.catch_warnings(action="ignore"):
        ask(line)


def test_a_ratio_to_a_mean_that_may_be_zero_is_refused():
    t = np.linspace(0, 1, 200)
    fit = fitted(None, 5 * t + np.random.default_rng(0).normal(size=200), t)
    with pytest.raises(InputError, match="may be 0 or less"):
        questions.effect(fit, 0.01, "ratio")


@pytest.fixture(scope="module")
def mass():
    """Four in ten get no dose, and the rest get 1 to 5. The outcome jumps by 9 between them."""
    rng = np.random.default_rng(0)
    t = np.where(rng.random(400) < 0.4, 0, rng.uniform(1, 5, 400))
    return fitted(None, 9 * (t > 0) + t + rng.normal(size=400), t)


def test_a_small_move_off_a_mass_is_not_quietly_given_the_whole_jump(mass):
    with pytest.warns(SupportWarning) as caught:
        questions.policy(mass, shift=0.99)
    assert "whole jump" in str(caught[-1].message)
    with warnings.catch_warnings(action="error"):
        assert questions.policy(mass, scale=1.01).estimate < 0.1


def test_no_reference_lies_below_a_mass_or_at_zero_on_a_log_scale(mass):
    t = np.geomspace(1e-3, 1e3, 200)
    in_logs = fitted(None, np.log(t) + np.random.default_rng(0).normal(size=200), t)
    for fit, reference in ((mass, -0.1), (in_logs, 0)):
        with pytest.raises(InputError, match="lies outside the doses"):
            questions.effect(fit, reference)
    axes = Figure().subplots()
    questions.effect(in_logs, 1, ax=axes)
    assert axes.get_xscale() == "log"


def test_an_elasticity_of_a_curve_that_comes_to_zero():
    t = np.linspace(1, 2, 200)
    y = 5 * (t - 1) + np.random.default_rng(0).normal(size=200)
    settings = {"family": "gaussian"}
    lowest = fitted(None, y, t, settings=settings).predict([1])[0]
    with pytest.raises(InputError, match="an elasticity needs a curve above 0"):
        questions.elasticity(fitted(None, y - lowest - 0.5, t, settings=settings))
    with pytest.warns(DataWarning, match="may be 0"):
        questions.elasticity(fitted(None, y - lowest + 0.05, t, settings=settings))


def test_a_line_without_noise_is_a_line():
    t = np.random.default_rng(0).normal(size=200)
    fit = fitted(None, 2 * t + 1, t, settings={"family": "gaussian"})
    assert questions.shape_test(fit, "linear").p_value == 1
    assert questions.shape_test(fit, "flat").p_value < 1e-9


def test_e_values_of_a_binary_outcome_do_not_depend_on_its_codes():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 2, 300)
    y = 1.0 * (rng.random(300) < expit(t - 1))
    usual, signed = (questions.sensitivity(fitted(None, each, t)) for each in (y, 2 * y - 1))
    assert_allclose(signed.e_values(1), usual.e_values(1))


def test_an_answer_outlives_a_second_fit_of_its_estimator():
    t, noise = np.random.default_rng(0).normal(size=(2, 200))
    fit = fitted(None, 20 + t + noise, t)
    found = questions.sensitivity(fit)
    before = found.e_values(0)
    with warnings.catch_warnings(action="ignore"):
        fit.fit(None, 20 - t + noise, treatment=t)
    assert_allclose(found.e_values(0), before)


def test_ordered_groups_keep_their_order_and_are_drawn_at_the_level_asked():
    t, noise = np.random.default_rng(0).normal(size=(2, 400))
    bands = pd.cut(np.arange(400), 2, labels=["low", "high"])
    found = questions.subgroups(fitted(None, t + noise, t), bands, level=0.5)
    assert list(found.fits) == ["low", "high"]
    drawn = found.plot(Figure().subplots()).collections
    for band, (_, table) in zip(drawn, found.curves.groupby("group", sort=False), strict=True):
        assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(table.upper.max())


def test_no_line_joins_a_mass_to_the_next_dose(mass):
    axes = Figure().subplots()
    questions.effect(mass, 0, ax=axes)
    solid, dotted, dots, *_ = axes.lines
    assert np.isnan(solid.get_ydata()[0])
    assert dotted.get_xdata().min() >= 1
    assert dots.get_xydata().tolist() == [[0, 0]]


def test_the_plots_show_the_answers(line, hidden):
    effect, best, bounds = Figure().subplots(3)
    table = questions.effect(line, 5, ax=effect)
    assert_allclose(effect.lines[0].get_ydata(), table.estimate)
    found = questions.best_dose(line)
    assert_allclose(found.plot(best).lines[-2].get_xdata(), found.plausible)
    assert_allclose(hidden.plot(bounds).lines[0].get_xydata(), hidden.robustness_value)


@pytest.mark.parametrize("shape", ["flat", "line", "hill"])
def test_the_populations_truths_are_those_of_its_rows(shape):
    data = simulate("varying_effects", seed=1000, n=400_000, shape=shape)
    people, t = data.population, data.treatment
    assert people.average(people.doses**2) == pytest.approx(np.mean(t**2), rel=2e-3)
    change = people.average(people.mean(people.doses.clip(max=6)) - people.mean(people.doses))
    assert change == pytest.approx(
        np.mean(data.potential_outcomes(t.clip(max=6)) - data.y), abs=8e-4
    )
    under_seven = data.potential_outcomes(np.full(len(t), 7.0))
    masses = people.masses.sum(axis=0) * (people.subgroup == "yes")
    expected = np.average(people.mean(np.array(7.0)), weights=masses)
    assert under_seven[data.X.b == "yes"].mean() == pytest.approx(expected, abs=0.02)


def test_the_measures_tell_right_answers_from_wrong():
    data, other = (
        simulate("varying_effects", seed=1000, n=3000, shape=shape) for shape in ("line", "flat")
    )
    fit = fitted(data.X, data.y, data.treatment, groups=data.groups)
    right, wrong = (
        answers.effect_coverage(Trial(fit, each, 0), 0.999)
        | answers.answer_coverage(Trial(fit, each, 0), 0.999)
        for each in (data, other)
    )
    for name in (
        "difference_band",
        "ratio_band",
        "average_slope",
        "elasticity",
        "shift",
        "scaling",
        "cap",
    ):
        assert (right[name], wrong[name]) == (1, 0)
    assert answers.shape_tests(Trial(fit, data, 0), 0.001) == {
        "rejects_flat": 1,
        "rejects_linear": 0,
    }
    found = answers.subgroup_tests(Trial(fit, data, 0), size=0.001)
    assert found == {"subgroup_curves": 1, "rejects_equal": 1, "rejects_parallel": 0}


def test_a_miscoded_dose_changes_no_answer():
    x, u, e = np.random.default_rng(1).normal(size=(3, 600))
    t = 5 + x / 2 + u
    y = 2 * t + x + e

    def answers(doses):
        fit = RobustADRF(random_state=0).fit(pd.DataFrame({"x": x}), y, treatment=doses)
        return [
            questions.policy(fit, cap=6).estimate,
            questions.average_slope(fit).estimate,
            questions.elasticity(fit).estimate,
            questions.sensitivity(fit, benchmark="x").benchmark.c_d,
        ]

    clean = answers(t)
    for count in (1, 6):
        assert answers(np.where(np.arange(600) < count, 999, t)) == pytest.approx(clean, abs=0.03)


def test_the_tests_see_a_jump_after_a_mass():
    rng = np.random.default_rng(0)
    t = np.maximum(rng.uniform(-4, 6, 800), 0)
    group = rng.integers(2, size=800)
    y = 0.8 * (t > 0) * group + rng.normal(size=800)
    fit = RobustADRF(random_state=0).fit(group, y, treatment=t)
    assert questions.shape_test(fit).p_value < 0.01
    assert questions.subgroups(fit, by=group).p_parallel < 0.01
