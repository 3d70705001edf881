"""The joint surface of two or three treatments, against known truths and R's answers."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

from adrf_robust_dml import SHIFT, InputError, analyse, questions, simulate
from adrf_robust_dml.core.errors import SupportWarning
from adrf_robust_dml.estimators.robust.joint import JointADRF

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rows(n=600, tie=0.6):
    """Two doses that share the confounder x, and the noise e."""
    x, u, v, e = np.random.default_rng(20000).normal(size=(4, n))
    a = 0.6 * x + 0.8 * u
    return pd.DataFrame({"x": x, "a": a, "b": tie * a + np.sqrt(1 - tie**2) * v}), e


def fitted(table, y, doses="ab", covariates="x", **keywords):
    X, treatment = table[list(covariates)], table[list(doses)]
    return JointADRF(random_state=0).fit(X, y, treatment=treatment, **keywords)


def joint_of(table, **options):
    return analyse(table, **{"treatment": ["a", "b"], "outcome": "y"} | options).joint


def holds(change, truth, width):
    return change["lower"] < truth < change["upper"] < change["lower"] + width


@pytest.fixture(scope="module")
def dirty():
    table, e = rows(tie=0.8)
    table["y"] = table.eval("a + b + a * b + 2 * x") + 0.5 * e + 40 * (table.index < 24)
    return table


@pytest.fixture(scope="module")
def result(dirty):
    return analyse(dirty, treatment=["a", "b"], outcome="y")


def test_the_surface_is_rid_of_confounding_and_of_errors(result):
    joint = result.joint
    assert joint is result.fit
    assert np.flatnonzero(joint.outliers_).tolist() == list(range(24))
    assert holds(joint.contrast([0, 0], [1, 1]), 3, width=0.5)
    band = joint.confint(uniform=True)[joint.supported_]
    assert band.eval("dose_1 + dose_2 + dose_1 * dose_2").between(band.lower, band.upper).all()
    assert_allclose(joint.predict(joint.grid_[joint.supported_]), band.estimate)
    assert_allclose(joint.slope_[112], 1 + joint.grid_[112, ::-1], atol=0.3)
    assert joint.predict({"b": 0.5, "a": 0}) == joint.predict([0, 0.5])


def test_a_corner_that_the_doses_leave_empty_warns(result):
    joint = result.joint
    assert joint.supports([[1.5, 1.5], [1.5, -1.5], [9, 9]]).tolist() == [True, False, False]
    with pytest.warns(SupportWarning, match="a = 1.5 with b = -1.5"):
        joint.contrast([0, 0], [1.5, -1.5])
    assert not [each for each in result.summary["warnings"] if "surface" in each]


def test_the_files_hold_the_surface_and_the_spec_repeats_it(result, dirty, tmp_path):
    result.save(tmp_path)
    curve = pd.read_csv(tmp_path / "curve.csv")
    assert {"dose_1", "dose_2", "uniform_lower", "slope_2", "supported"} <= set(curve)
    assert (tmp_path / "figure_surface.png").exists()
    found = json.loads((tmp_path / "summary.json").read_text())["joint"]
    assert found["interaction"]["difference"]["p_value"] < 1e-4
    both = found["changes"][-1]
    assert both["estimate"] == pytest.approx(
        result.joint.contrast(both["start"], both["end"]).estimate
    )
    assert "evidence that the treatments interact" in repr(result)
    assert "SHIFT" not in (tmp_path / "methods.md").read_text()
    assert_allclose(analyse(dirty, spec=tmp_path / "spec.yaml").joint.curve_, result.joint.curve_)


@pytest.mark.parametrize("options", [{"method": "shift"}, {"set": {"bandwidth": 0.6}}])
def test_shifts_surface_is_asked_for_by_name_or_by_its_settings(dirty, options):
    found = analyse(dirty[:150], treatment=["a", "b"], outcome="y", grid=3, **options)
    assert isinstance(found.fit, SHIFT)
    assert found.joint is None


def test_the_spec_shapes_the_surface(dirty):
    own = {"exposure": {"doses": {"b": {"intervals": 3}}}}
    spec = {"errors": {"robust": False}, "exposure": {"intervals": 5}, "joint": own}
    joint = joint_of(dirty[:150], spec=spec)
    assert [each["intervals"] for each in joint.spec_["exposure"]["doses"].values()] == [5, 3]
    assert not joint.outliers_.any()


def test_bends_of_doses_that_go_together_are_no_interaction():
    table, e = rows(tie=0.9)
    joint = fitted(table, table.eval("sin(2 * a) + b**2 + x") + 0.3 * e)
    assert questions.interaction_test(joint)["p_value"] > 0.05


def test_effects_that_multiply_interact_as_differences_and_not_as_ratios():
    table, _ = rows()
    y = np.random.default_rng(20001).poisson(table.eval("exp(2 + 0.4 * a + 0.4 * b + 0.3 * x)"))
    joint = fitted(table, y)
    assert questions.interaction_test(joint)["p_value"] < 0.001
    assert questions.interaction_test(joint, "ratio")["p_value"] > 0.05


def test_an_effect_that_varies_is_averaged_over_everyone_whichever_dose_it_is():
    table, e = rows()
    y = table.eval("b + a * (1 + x) + x") + 0.5 * e
    first = fitted(table, y, "ab").contrast([0, 0], [1, 0])
    second = fitted(table, y, "ba").contrast([0, 0], [0, 1])
    assert holds(first, 1, width=0.7)
    assert_allclose(first, second, atol=0.02)


def test_three_doses_of_three_kinds():
    table, e = rows()
    table["c"], table["b"] = 1.0 * (table.x + e[::-1] > 0), table.b.clip(0)
    joint = fitted(table, table.eval("a + 2 * c * (b > 0) + x") + 0.5 * e, "abc")
    assert holds(joint.contrast([0, 0, 1], [0.5, 0.5, 1]), 2.5, width=0.8)
    assert holds(joint.contrast([0, 0, 0], [0.5, 0.5, 0]), 0.5, width=0.8)
    assert joint.supports([[0, 0, 1], [0, 0, 0.5]]).tolist() == [True, False]


def test_an_empty_cell_is_unsupported_and_leaves_nothing_to_test():
    table, e = rows(200)
    table = table.assign(a=1 * (table.a > 0), b=1 * (table.a > 0) * (table.b > 0.5))
    joint = fitted(table, table.eval("a + b + x") + e)
    assert joint.supported_.tolist() == [True, False, True, True]
    with pytest.raises(InputError, match="too few combinations"):
        questions.interaction_test(joint)


def test_bad_questions_are_refused(result):
    joint = result.joint
    for ask, words in [
        (lambda: joint.contrast(0, 1), "2 column"),
        (lambda: joint.contrast([[0, 0], [1, 1]], [0, 0]), "one point each"),
        (lambda: joint.confint(slope=True), "slopes"),
        (lambda: questions.average_slope(joint), "result.fits"),
        (lambda: questions.interaction_test(result.fits["a"]), "result.joint"),
        (lambda: questions.interaction_test(joint, "ratio"), "gaussian"),
        (lambda: questions.interaction_test(joint, "sum"), "unknown scale"),
    ]:
        with pytest.raises(InputError, match=words):
            ask()


def test_a_rate_is_over_all_the_person_time():
    table, e = rows()
    table["years"] = 200 * np.exp(0.5 * table.a + 0.3 * e)
    base = 0.01 * np.exp(0.4 * table.x)
    means = table.years * base * table.eval("exp(0.3 * a + 0.2 * a * b)")
    table["y"] = np.random.default_rng(20001).poisson(means)
    truth = np.average(base, weights=table.years) * np.expm1(0.5)
    change = joint_of(table, person_time="years").contrast([0, 0], [1, 1])
    assert holds(change, truth, width=0.6 * truth)


def test_a_surveys_weights_set_the_population():
    table, e = rows()
    table = table.assign(s=table.index // 30, unit=table.index % 3, old=1 * (table.index >= 300))
    table = table.assign(w=1 + 3 * table.old, y=table.eval("a + 2 * b * old + x") + 0.5 * e)
    joint = joint_of(table, strata="s", cluster="unit", weights="w")
    assert holds(joint.contrast([0, 0], [1, 1]), 1 + 2 * 0.8, width=0.8)


def test_two_way_clusters_widen_the_interval():
    table, e = rows()
    store, week = np.divmod(table.index.to_numpy(), 30)
    prices, demand = np.random.default_rng(20001).normal(size=(2, 30))[:, week]
    table["b"] = prices + 0.3 * table.b
    y = table.eval("a + b + x") + demand + 0.5 * e
    plain, two_way = (
        fitted(table, y, groups=groups).contrast([0, -0.5], [0, 0.5])
        for groups in (store, np.column_stack([store, week]))
    )
    assert holds(two_way, 1, width=4)
    assert np.ptp(two_way) > 1.5 * np.ptp(plain)


@pytest.mark.parametrize("name", ["two_pollutants", "drug_and_dose"])
def test_the_designs_surfaces_are_the_means_of_their_potential_outcomes(name):
    data = simulate(name, seed=20000, n=50_000)
    for point, truth in zip(data.grid[::6], data.curve(data.grid[::6]), strict=True):
        outcomes = data.potential_outcomes(np.tile(point, (len(data.y), 1)))
        assert abs(outcomes.mean() - truth) < 4 * outcomes.std() / np.sqrt(len(outcomes))


def oracle_rows():
    """Those of tests/oracles/joint.R."""
    i = np.arange(1, 901)
    a, own, e, f = ndtri(i**2 * np.sqrt([[2], [3], [5], [7]]) % 1)
    b = 0.5 * a + own
    p, q = 1.0 * (a > 0), 1.0 * (b > 0)
    y, v = np.tanh(a) + 0.5 * b + 0.4 * a * b + 0.5 * e, p + q + 0.3 * p * q + f
    return pd.DataFrame({"a": a, "b": b, "y": y, "p": p, "q": q, "v": v, "site": i % 45})


def estimate_and_error(change):
    return change["estimate"], (change["upper"] - change["lower"]) / 3.92


@pytest.mark.parametrize(
    ("cluster", "error", "p_value"), [(None, 0.083839, 0.424834), ("site", 0.082956, 0.499331)]
)
def test_two_arms_each_match_fixest(cluster, error, p_value):
    table = oracle_rows()
    joint = fitted(table, table.v, "pq", "", groups=cluster and table[cluster])
    ours = estimate_and_error(joint.contrast([0, 0], [1, 1]))
    assert ours[0] == pytest.approx(2.270003, abs=1e-3)
    assert ours[1] == pytest.approx(error, rel=0.1)
    assert questions.interaction_test(joint)["p_value"] == pytest.approx(p_value, abs=0.03)


def test_two_smooth_doses_match_mgcv():
    table = oracle_rows()
    joint = fitted(table, table.y, covariates="")
    for ends, estimate, error in [
        (([-1, -1], [1, 1]), 2.50179, 0.051592),
        (([0, 0], [1, 0]), 0.75215, 0.048732),
    ]:
        ours = estimate_and_error(joint.contrast(*ends))
        assert ours[0] == pytest.approx(estimate, abs=error / 2)
        assert error < ours[1] < 1.5 * error  # Ours smooths less, and allows for more bias.


def test_a_program_that_reads_shifts_attributes_keeps_working(dirty):
    options = {"treatment": ["a", "b"], "outcome": "y", "grid": 3}
    fit = pickle.loads(pickle.dumps(analyse(dirty[:150], **options).fit))
    shift = analyse(dirty[:150], **options, settings={"gamma": 0.2}).fit
    for name in ("bandwidth_", "offset_", "majority_outlier_", "cutoff"):
        assert_allclose(getattr(fit, name), getattr(shift, name))
    assert fit.converged_.shape == fit.majority_outlier_.shape == fit.curve_.shape
    assert not hasattr(fit, "bandwidths_")
