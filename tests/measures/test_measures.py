"""Every measure on a stub estimator, against a value that can be worked out by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import genpareto

from adrf_robust_dml import Dataset, InputError, tails
from adrf_robust_dml.core.errors import ConfoundingWarning, SkewWarning
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.trial import Trial

GRID = np.array([-1.0, 0, 1, 2])
TRUTH = np.array([4.0, 3, 4, 7])
SLOPE = np.array([-2.0, 0, 2, 4])
DATA = Dataset(
    X=np.empty((20, 0)),
    treatment=np.arange(20.0),
    y=np.zeros(20),
    outliers=np.arange(20) < 4,
    curve=lambda t: t**2 + 3,
    slope=lambda t: 2 * t,
)
CLEAN = replace(DATA, outliers=np.zeros(20, dtype=bool))
# From the lowest weight: two outliers, a clean row, an outlier, two clean rows, the last outlier.
WEIGHTS = np.r_[0, 0.05, 0.2, 0.5, 0.1, 0.3, 0.4, np.ones(13)]


def measured(name, options=None, data=DATA, **attributes):
    estimator = SimpleNamespace(**{"grid_": GRID} | attributes)
    return MEASURES[name](Trial(estimator, data, 0), **options or {})


def test_curve_error_ignores_the_level():
    curve = TRUTH + 9 + np.array([1, -3, 1, 1])
    found = measured("curve_error", curve_=curve, slope_=SLOPE + np.array([1, -1, 2, 0]))
    assert found == pytest.approx({"rmse": 3**0.5, "mae": 1.5, "sup_error": 3, "mase": 0.5})


def test_mase_takes_differences_where_there_is_no_slope():
    # Differences of a parabola are exact inside, and miss by 1 at each end.
    assert measured("curve_error", curve_=TRUTH)["mase"] == pytest.approx(0.5 / 2)
    two = measured("curve_error", grid_=[0, 0.25], curve_=[0, 0.25])
    assert two["mase"] == pytest.approx(0.75 / 0.5)


@pytest.mark.parametrize("slope", [None, lambda t: 2.0])
def test_mase_is_blank_without_a_slope_that_changes(slope):
    assert np.isnan(measured("curve_error", data=replace(DATA, slope=slope), curve_=TRUTH)["mase"])


@pytest.mark.parametrize("curve", [TRUTH[:3], TRUTH * [1, np.nan, 1, 1]])
def test_a_curve_that_does_not_fill_the_grid_is_refused(curve):
    with pytest.raises(InputError, match="one finite number"):
        measured("curve_error", curve_=curve)


def test_a_truth_that_the_dgp_lacks_is_named():
    with pytest.raises(InputError, match=r"Dataset\.effect"):
        measured("effect_error", effect_=np.zeros(20))


def test_level_error_keeps_the_level():
    found = measured("level_error", curve_=TRUTH + np.array([1, 1, 3, 5]))
    assert found == pytest.approx({"level_rmse": 3})


@pytest.mark.parametrize(("options", "error"), [({}, -3), ({"at": 2}, 13)])
def test_error_at_is_signed(options, error):
    found = measured("error_at", options, predict=lambda t: 10 * t)
    assert found == {"error_at": error, "squared_error_at": error**2}


def test_the_oracle_is_told_the_outliers_and_the_covariate_term():
    t, outliers = np.linspace(-1, 2, 100), np.arange(100) % 7 == 0
    term = np.random.default_rng(0).normal(size=100)
    # It sees the exact line 2 t + 5, and so misses the stated truth by t, whatever the level.
    data = Dataset(
        X=np.empty((100, 0)),
        treatment=t,
        y=2 * t + 5 + term + 30 * outliers,
        outliers=outliers,
        covariate_term=term,
        curve=lambda t: t,
    )
    found = measured("oracle_error", data=data, grid_=[0, 1])
    assert found["oracle_rmse"] == pytest.approx(0.5, abs=1e-4)


def test_curve_gives_its_range_less_the_offset():
    found = measured("curve", curve_=2 * TRUTH, offset_=1)
    assert (found["curve_min"], found["curve_max"]) == (5, 13)
    expected = {"point": [0, 1, 2, 3], "dose": GRID, "estimate": 2 * TRUTH, "truth": TRUTH}
    np.testing.assert_equal(found["curves"], expected)
    bare = measured("curve", data=replace(DATA, curve=None), curve_=TRUTH)
    assert bare["curve_min"] == 3
    assert "truth" not in bare["curves"]


def test_effect_error_is_not_centred():
    data = replace(DATA, effect=np.arange(20.0))
    found = measured("effect_error", data=data, effect_=data.effect + np.tile([1, 7], 10))
    assert found == pytest.approx({"rmse": 5})


@pytest.mark.parametrize(
    ("weights", "score"), [(np.ones(20), 0.2), (WEIGHTS, 0.75), (1.0 - DATA.outliers, 1)]
)
def test_detection_runs_from_the_base_rate_to_one(weights, score):
    found = measured("detection", inlier_weights_=weights)
    assert found == pytest.approx({"precision": score, "recall": score, "f1": score})


def test_ranking_counts_the_pairs_in_the_wrong_order():
    expected = {"roc_auc": 1 - (1 + 3) / (4 * 16), "pr_auc": (1 + 1 + 3 / 4 + 4 / 7) / 4}
    assert measured("ranking", inlier_weights_=WEIGHTS) == pytest.approx(expected)
    assert measured("ranking") == pytest.approx({"roc_auc": 0.5, "pr_auc": 0.2})


def test_flags_are_percentages_of_each_kind_of_row():
    found = measured("flags", outliers_=WEIGHTS < 0.35)
    assert found == {"outlier_recall_pct": 75, "false_rate_pct": 12.5}


def test_clean_data_have_no_outliers_to_score():
    assert np.isnan(measured("detection", data=CLEAN)["f1"])
    assert measured("ranking", data=CLEAN) == {}
    assert measured("flags", data=CLEAN, outliers_=WEIGHTS < 0.35) == {"false_rate_pct": 25}


def test_weights_counts_those_below_a_tenth():
    found = measured("weights", inlier_weights_=WEIGHTS)
    np.testing.assert_equal(
        found, {"n_flagged": 2, "weights": {"row": np.arange(20), "weight": WEIGHTS}}
    )


def test_masks_are_jaccard_indices():
    found = measured("masks", inlier_weights_=WEIGHTS)
    assert_allclose(found["masks"]["mask_fraction"], [0.05, 0.1, 0.15, 0.2, 0.25, 0.3])
    assert_allclose(found["masks"]["jaccard_truth"], [1 / 4, 2 / 4, 2 / 5, 3 / 5, 3 / 6, 3 / 7])
    pairs = pd.DataFrame(found["mask_pairs"])
    assert len(pairs) == 15
    assert_allclose(pairs.jaccard_cross_cutoff, pairs.c1 / pairs.c2)  # The masks are nested.


def interval(truth, below, above):
    lower, upper = truth - np.array(below), truth + np.array(above)
    return pd.DataFrame({"estimate": (lower + upper) / 2, "lower": lower, "upper": upper})


@pytest.mark.parametrize(("options", "level"), [({}, 0.95), ({"level": 0.5}, 0.5)])
@pytest.mark.parametrize("band_holds", [True, False])
def test_coverage_scores_the_curve_the_band_and_the_slope(options, level, band_holds):
    class Stub:
        grid_ = GRID

        def confint(self, asked, uniform=False, slope=False):
            assert asked == level
            if slope:
                return interval(SLOPE, [1, -1, -1, -1], 2)
            if uniform:
                return interval(TRUTH, [1, 1, 1, 1 if band_holds else -1], 2)
            return interval(TRUTH, [0, 1, -1, 4], [1, 0, 3, 4])  # A limit counts as inside.

    assert MEASURES["coverage"](Trial(Stub(), DATA, 0), **options) == {
        "coverage": 0.75,
        "width": 3,
        "uniform_coverage": band_holds,
        "slope_coverage": 0.25,
    }


def test_coverage_skips_the_slope_of_a_method_that_has_no_interval_for_it():
    class Stub:
        grid_ = GRID

        def confint(self, level, uniform=False):
            return interval(TRUTH, 1, 1)

    assert "slope_coverage" not in MEASURES["coverage"](Trial(Stub(), DATA, 0))


@pytest.mark.parametrize(("scale", "centre"), [("outcome", 0), ("centred", 4.5), ("residual", 4.5)])
def test_bootstrap_coverage_centres_the_truth_unless_on_the_outcomes_scale(scale, centre):
    def confint(level, **options):
        assert (level, options) == (0.8, {"method": "bca", "n_boot": 11, "scale": scale})
        return interval(TRUTH - centre, [1, 1, 1, 5], [1, 1, 1, -3])

    options = {"ci": "bca", "n_boot": 11, "scale": scale, "level": 0.8}
    found = measured("bootstrap_coverage", options, confint=confint)
    assert found == {"coverage": 0.75, "width": 2, "level_gap": 1}


def test_bounds_are_scored_like_an_interval():
    bounds = interval(TRUTH, [1, -1, 5, 1], [1, 2, -1, 4])[["lower", "upper"]].to_numpy()
    assert measured("bounds", bounds_=bounds) == {"coverage": 0.5, "width": 3}
    assert measured("bounds") == {}


@pytest.mark.parametrize(
    ("raised", "expected"),
    [
        ((), [False, False]),
        ((RuntimeWarning,), [False, False]),
        ((RuntimeWarning, SkewWarning), [True, False]),
        ((SkewWarning, ConfoundingWarning), [True, True]),
    ],
)
def test_warnings_go_by_class(raised, expected):
    found = MEASURES["warnings"](Trial(None, DATA, 0, raised))
    assert [found["warned"], found["warned_of_confounding"]] == expected


def test_majority_windows_weigh_rows_by_the_kernel():
    # Four outliers at 0 and sixteen clean rows at 4 weigh the same at 2 - log(4) h^2 / 4.
    data, even = replace(DATA, treatment=4.0 * ~DATA.outliers), 2 - np.log(4) * 1.5**2 / 4
    grid = even + np.array([-1, -0.01, 0.01, 1, 2])
    stub = {"data": data, "grid_": grid, "bandwidth_": 1.5}
    found = measured("majority_windows", majority_outlier_=grid < 1, **stub)
    assert found == {"a5_failure_rate": 0.4, "marked_rate": 0.2}
    assert np.isnan(measured("majority_windows", **stub)["marked_rate"])


def test_contraction_recovers_the_rates_of_geometric_steps():
    rates = np.array([[0.1, 0.5], [0.2, 0.6], [0.6, 1.0]])  # By window and stage.
    steps = 3 * rates[..., None] ** np.arange(5)
    steps[:, 0, 3:] = np.nan
    found = measured("contraction", annealing_steps=lambda: steps, schedule=(4, 1))
    assert_allclose(pd.DataFrame(found["stages"]), [[4, 0.2, 0.3, 3], [1, 0.6, 0.7, 5]])
    assert_array_equal(found["windows"]["mu"], [4, 1] * 3)
    assert_allclose(found["windows"]["contraction_ratio"], rates.ravel())


def pareto_residuals(n):
    """Exact quantiles of a Pareto distribution of index 2, shuffled, with random signs."""
    rng = np.random.default_rng(0)
    sizes = rng.permutation((np.arange(n) + 0.5) / n) ** -0.5
    return sizes, sizes * rng.choice([-1, 1], n)


def test_tail_shape_finds_a_pareto_tail_and_its_cause():
    sizes, residuals = pareto_residuals(10_000)
    found = measured("tail_shape", data=replace(DATA, treatment=sizes), residuals_=residuals)
    assert found["n_exceedances"] == 500
    assert found["hill_alpha"] == pytest.approx(2, abs=0.01)
    assert found["gpd_xi_mle"] == pytest.approx(0.5, abs=0.01)
    assert found["gpd_xi_pwm"] == pytest.approx(0.5, abs=0.03)
    assert found["gev_xi"] == tails.fit_gev(sizes.reshape(20, -1).max(axis=1)).shape
    assert found["causal_tail_coef"] > 0.95


def test_tail_stability_of_a_pareto_tail():
    sizes, residuals = pareto_residuals(4000)
    data = replace(DATA, treatment=np.arange(4000.0))
    found = measured("tail_stability", data=data, residuals_=residuals)
    # Its shape is 1/2 above any threshold, so the return level grows as the root of the period.
    assert 0.48 < found["xi_plateau_min"] < found["xi_plateau_max"] < 0.5
    assert found["return_level_widening"] == pytest.approx(10, rel=0.05)
    assert found["xi_ci_half_width"] == pytest.approx(1.96 * 1.5 / np.sqrt(200), rel=0.2)

    threshold = np.quantile(sizes, 0.95)
    runs = pd.Series(sizes).groupby(np.cumsum(sizes <= threshold)).max()
    peaks = genpareto.fit(runs[runs > threshold], floc=threshold)[0]
    expected = abs(peaks - found["gpd_xi_mle"])
    assert found["declustering_xi_diff"] == pytest.approx(expected, abs=1e-3)
