"""The measures of a simulation study: against rsimsum, by hand, by simulation, and from a run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from adrf_robust_dml.harness.config import Figure
from adrf_robust_dml.presentation.style import RED, SKY
from adrf_robust_dml.reporting.performance import estimates
from adrf_robust_dml.reporting.performance_measures import Replicates, performance
from adrf_robust_dml.reporting.results import Results
from adrf_robust_dml.reporting.zip_plot import draw_zip

# rsimsum's value and Monte Carlo standard error on its data set MIsim, for CC and then MI_T.
MISIM = {
    "bias": [(0.0168, 0.0048), (-0.0012, 0.0043)],
    "empirical_se": [(0.1511, 0.0034), (0.1344, 0.0030)],
    "mse": [(0.0231, 0.0011), (0.0181, 0.0009)],
    "model_se": [(0.1471, 0.0005), (0.1338, 0.0006)],
    "model_se_error": [(-2.6594, 2.2055), (-0.4412, 2.2695)],
    "precision_gain": [(0, 0), (26.3682, 3.8424)],
    "coverage": [(0.9430, 0.0073), (0.9430, 0.0073)],
    "bias_eliminated_coverage": [(0.9400, 0.0075), (0.9430, 0.0073)],
    "power": [(0.9460, 0.0071), (0.9630, 0.0060)],
}


def replicates(estimate, se=1.0, truth=0.0, seeds=None):
    """Intervals reach two standard errors each way."""
    estimate = np.array(estimate, dtype=float).reshape(len(estimate), -1)
    se, truth = (np.broadcast_to(np.reshape(v, (-1, 1)), estimate.shape) for v in (se, truth))
    seeds = np.arange(len(estimate)) if seeds is None else np.array(seeds)
    return Replicates(seeds, estimate, se, estimate - 2 * se, estimate + 2 * se, truth)


def test_all_nine_measures_match_rsimsum(adrf, study, real_data):
    misim = real_data("misim").rename(columns={"dataset": "seed", "b": "estimate"})
    study()
    # A result folder is its CSV, so these rows take the same path as those of a run.
    rows = misim.assign(dgp="misim", truth=0.5, status="ok", error="")
    rows.to_csv(FOLDER / "study.csv", index=False)
    assert adrf("report", FOLDER).code == 0
    found = summary()
    assert found.seeds.tolist() == [1000] * 3
    for name, expected in MISIM.items():
        ours = found.loc[["CC", "MI_T"], [name, f"{name}_mcse"]]
        assert_allclose(ours, expected, rtol=0, atol=5.1e-5, err_msg=name)


def test_all_nine_measures_by_hand():
    # The errors are -1, 1, 3 and 5: mean 2, variance 20/3. The squared s.e. have mean 2.5 and
    # variance 3. The intervals are [-2, 2], [-2, 6], [2, 6] and [2, 10], around a truth of 1.
    fits = replicates([0, 2, 4, 6], se=[1, 2, 1, 2], truth=1)
    # The reference's errors have variance 80/3, and correlate at 0.8 with those.
    found = performance(fits, replicates([-6, 2, -2, 6]))
    sd, ratio = (20 / 3) ** 0.5, (2.5 / (20 / 3)) ** 0.5
    expected = {
        "bias": (2, sd / 2),
        "empirical_se": (sd, sd / 6**0.5),
        "mse": (9, 128**0.5 / 2),
        "model_se": (2.5**0.5, (3 / (16 * 2.5)) ** 0.5),
        "model_se_error": (100 * (ratio - 1), 100 * ratio * (3 / (16 * 2.5**2) + 1 / 6) ** 0.5),
        "precision_gain": (300, 800 * (0.36 / 3) ** 0.5),
        "coverage": (0.5, 0.25),
        "bias_eliminated_coverage": (0.75, 3**0.5 / 8),
        "power": (0.5, 0.25),
    }
    assert list(found) == list(expected)
    for name, pair in expected.items():
        assert found[name] == pytest.approx(pair), name


def test_the_points_of_a_curve_are_not_replicates():
    values, other = np.random.default_rng(0).normal(1, 2, (2, 30, 1))
    once = performance(replicates(values), replicates(other))
    repeated = performance(replicates(values.repeat(9, 1)), replicates(other.repeat(9, 1)))
    assert_allclose(list(repeated.values()), list(once.values()))


def test_a_curves_monte_carlo_errors_are_the_spread_between_studies():
    rng = np.random.default_rng(1)

    def one_study():
        errors = rng.normal(size=(100, 1)) + rng.normal(size=(100, 5)) + 0.3
        rival = errors + rng.normal(size=(100, 5))
        fits = replicates(errors, se=rng.uniform(0.6, 1.4, 100), truth=0)
        return list(performance(fits, replicates(rival)).values())

    values, errors = np.array([one_study() for _ in range(400)]).transpose(2, 0, 1)
    assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.15)


def test_a_truth_that_moves_with_the_seed_adds_no_spread():
    fits = replicates([11, 19, 31, 39], truth=[10, 20, 30, 40])
    found = performance(fits, fits)
    assert found["empirical_se"].value == pytest.approx((4 / 3) ** 0.5)
    assert found["bias_eliminated_coverage"].value == 1


def test_precision_is_compared_on_the_seeds_that_both_have():
    fits = replicates([99, 1, 2, 4], seeds=[0, 1, 2, 3])
    reference = replicates([3, 6, 12, -99], seeds=[1, 2, 3, 4])
    assert performance(fits, reference)["precision_gain"] == pytest.approx((800, 0), abs=1e-4)


def test_a_fit_without_an_interval_counts_for_bias_and_not_for_coverage():
    fits = replicates([1, 3, 8], se=[1, 1, np.nan])
    found = performance(fits, fits)
    assert [found[name].value for name in ("bias", "coverage", "model_se")] == [4, 0.5, 1]


def test_limits_that_a_source_lacks_are_normal_ones():
    rows = estimates(pd.DataFrame({"seed": [0], "b": 1, "se": 10, "truth": 0}), "name", "b")
    assert_allclose(rows[["lower", "upper"]], [[-18.59964, 20.59964]], rtol=1e-6)


PLUGINS = """
    import numpy as np
    from adrf_robust_dml import Dataset

    def flat(seed, level=0):
        t = np.linspace(-1, 1, 20)
        return Dataset(X=np.empty((20, 0)), treatment=t, y=0 * t, curve=lambda d: 0 * d + 1)

    class Narrow:
        errors, arms = [0.5, -3, 0.1, 2, -0.8], (1, 1)

        def __init__(self, random_state=0):
            self.random_state = random_state

        def fit(self, X, y, treatment):
            self.grid_ = np.array([-1.0, 1])
            self.curve_ = np.full(2, 1.0 + self.errors[self.random_state])
            return self

        def confint(self, level):
            return {"lower": self.curve_ - self.arms[0], "upper": self.curve_ + self.arms[1]}

    class Fragile(Narrow):
        errors = [1, -6, 0.2]  # Twice as large, and an IndexError from the fourth seed.

    class Broken(Narrow):
        errors = []

    class Lopsided(Narrow):
        arms = (0.2, 4)
"""
FOLDER = Path("results/study")


@pytest.fixture
def study(adrf, write):
    def run(methods=("Narrow",), **changes):
        write("stubs.py", PLUGINS)
        blocks = [{"name": f"stubs:{name}", "label": name} for name in methods]
        config = {"name": "study", "seeds": 5, "data": {"dgp": "stubs:flat"}, "methods": blocks}
        config |= {"measures": ["estimate"]} | changes
        return adrf("run", write("study.yaml", yaml.safe_dump(config)), "--jobs", 1)

    return run


def summary(name="performance"):
    return pd.read_csv(FOLDER / "summaries" / f"{name}.csv", index_col="method")


def test_failed_fits_are_counted_and_enter_no_measure(study):
    ran = study(["Narrow", "Fragile", "Broken"], measures=["estimate", "curve_estimates"])
    assert ran.code == 1
    for found in (summary(), summary("curve-performance")):
        assert found.seeds.tolist() == [5, 3, 0]
        assert found.failed.tolist() == [0, 2, 5]
        assert_allclose(found.bias, [-0.24, -1.6, np.nan])
        assert_allclose(found.coverage, [0.6, 2 / 3, np.nan], rtol=1e-5)
        assert_allclose(found.precision_gain, [0, -75, np.nan])
    lines = [line.split() for line in ran.out.splitlines()]
    assert ["Bias", "-0.24", "(0.82)", "-1.6", "(2.2)"] in lines
    assert ["Failed", "fits", "0", "2", "5"] in lines


def test_versus_chooses_the_reference(study):
    spec = {"name": "mine", "kind": "performance", "versus": "Fragile"}
    study(["Narrow", "Fragile"], summaries=[spec], seeds=3)
    assert_allclose(summary("mine").precision_gain, [300, 0])
    assert not (FOLDER / "summaries" / "performance.csv").exists()
    ran = study(summaries=[spec])
    assert ran.code == 2
    assert "unknown method 'Fragile'" in ran.err


@pytest.mark.parametrize(
    ("measures", "column"),
    [
        ([{"name": "estimate", "level": 0.9}, "curve_estimates"], "level"),
        (["estimate", {"name": "error_at", "at": 1}], "at"),
    ],
)
def test_another_measures_setting_cannot_mislabel_an_estimate(study, measures, column):
    ran = study(measures=measures)
    assert ran.code == 2
    assert f"share the column {column!r}" in ran.err


def zip_panels():
    results = Results(FOLDER)
    return draw_zip(results, results.rows(), Figure(name="zip", kind="zip")).axes


def test_the_zip_plot_ranks_intervals_by_z_with_the_misses_on_top(study):
    study(["Narrow", "Lopsided"], measures=[{"name": "estimate", "level": 0.8}])
    narrow, lopsided = zip_panels()
    # Lopsided's upper arm is long, so its error of -3 is covered and that of 0.5 is not.
    for axes, errors, (below, above) in [
        (narrow, [0.1, 0.5, -0.8, 2, -3], (1, 1)),
        (lopsided, [-0.8, 0.1, -3, 0.5, 2], (0.2, 4)),
    ]:
        (intervals,) = axes.collections
        ends = np.array(intervals.get_segments())
        assert_allclose(ends[:, :, 0], np.add.outer(errors, [-below, above]))
        assert_allclose(ends[:, 0, 1], [10, 30, 50, 70, 90])
        colors = [to_hex(color) for color in intervals.get_colors()]
        assert colors == [to_hex(SKY)] * 3 + [to_hex(RED)] * 2
        assert axes.get_title().endswith("covers 60.0% (21.9)")
        assert axes.lines[0].get_ydata()[0] == 80


def test_a_dgps_setting_named_level_does_not_move_the_nominal_line(study):
    study(data={"dgp": "stubs:flat", "level": 0.5})
    assert zip_panels()[0].lines[0].get_ydata()[0] == 95


def test_a_users_own_measure_feeds_the_summary_and_the_zip_plot(study, write):
    write("own.py", "def top(trial): return {'estimate': trial.curve[-1], 'se': 0.3, 'truth': 1}")
    views = {"summaries": {"name": "mine", "kind": "performance"}}
    ran = study(measures=["own:top"], seeds=3, figures={"name": "mine", "kind": "zip"}, **views)
    assert summary("mine").coverage.item() == pytest.approx(2 / 3)
    assert ["Model", "s.e.", "0.3", "(0)"] in [line.split() for line in ran.out.splitlines()]
    assert (FOLDER / "figures" / "mine.png").exists()
