"""What the figures draw, read back from the axes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import ROOT

from adrf_robust_dml import make_estimator
from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.harness.config import Figure, parse_experiment
from adrf_robust_dml.presentation.style import series_styles
from adrf_robust_dml.reporting.figure_kinds import FIGURE_KEYS
from adrf_robust_dml.reporting.figure_names import file_stems
from adrf_robust_dml.reporting.figures import KINDS
from adrf_robust_dml.reporting.results import Results

STUDY = {
    "name": "study",
    "seeds": 2,
    "first_seed": 1000,
    "data": {"dgp": "sinusoidal_region", "n": 300, "p": 0.15},
    "methods": [{"name": ["gnc_fixed", "shift"], "outcome_model": "ridge"}],
    "measures": ["curve_error", "curve", "refit_cutoffs", "weights", "tail_scores", "tail_shape"],
}


@pytest.fixture
def run(adrf, write, tmp_path):
    def results(**changes):
        ran = adrf("run", write("study.yaml", yaml.safe_dump(STUDY | changes)), "--jobs", 1)
        assert ran.code == 0, ran.err
        return Results(tmp_path / "results" / "study")

    return results


def draw(results, **keys):
    spec = Figure(name="figure", **keys)
    return KINDS[spec.kind](results, results.view(spec), spec)


def bundled(name):
    return parse_experiment(yaml.safe_load((ROOT / "configs" / f"{name}.yaml").read_text("utf-8")))


def test_every_kind_that_a_config_may_name_can_be_drawn():
    assert set(KINDS) == set(FIGURE_KEYS)


def test_each_panel_gets_its_own_mark(run):
    canvas = draw(run(), x=["mae", "mase"], y="rmse", mark_x={"mase": 7})
    marks = [
        [line.get_xdata()[0] for line in axes.lines if line.get_linestyle() == "--"]
        for axes in canvas.axes
    ]
    assert marks == [[], [7]]


def test_the_marks_of_hp_parity_are_the_estimators_defaults():
    (figure,) = bundled("hp-parity").figures
    assert figure.mark_for("epsilon") == make_estimator("huber_dml").epsilon
    assert figure.mark_for("tau") == make_estimator("quantile_dml").tau


def test_an_aligned_curve_keeps_its_shape_and_takes_the_mean_of_the_truth(run):
    results = run()
    keys = {"source": "curves", "x": "dose", "y": "estimate", "along": "point", "hue": "method"}
    plain = draw(results, reference="truth", **keys).axes[0].lines
    first, truth, second = draw(results, reference="truth", align=True, **keys).axes[0].lines
    for before, after in ((plain[0], first), (plain[2], second)):
        moved = after.get_ydata() - before.get_ydata()
        assert np.ptp(moved) < 1e-9 < abs(moved[0])
        assert after.get_ydata().mean() == pytest.approx(truth.get_ydata().mean())


def test_transposed_panels_give_each_y_a_column(run):
    canvas = draw(run(), x="p", y=["rmse", "mae"], panels="method", transpose=True)
    left = [axes.get_ylabel() for axes in canvas.axes if axes.get_subplotspec().is_first_col()]
    assert left == ["RMSE", "RMSE"]


def test_the_weights_and_the_tail_are_those_of_the_first_fit(run):
    results = run()
    first = results.rows().iloc[0]
    left, right = draw(results, kind="weights_and_tail", mark_x=0.1).axes
    assert sum(bar.get_height() for bar in left.patches) == 300
    assert left.get_legend().texts[0].get_text() == f"{first['n_flagged']} of 300 rows below 0.1"
    body, tail = ([bar for bar in bars if bar.get_height()] for bars in right.containers)
    assert sum(bar.get_height() for bar in tail) == 15
    assert tail[0].get_x() >= body[-1].get_x()
    assert f"{first['gpd_xi_mle']:+.2f} (MLE)" in right.get_legend().texts[1].get_text()


def test_the_cutoffs_figure_draws_each_methods_own_cutoff(run):
    results = run()
    rows = results.rows("window").query("seed == 1000")
    window = draw(results, kind="cutoffs").axes[0]
    fixed, shift = rows.groupby("method")["refit_cutoff"].first()
    assert fixed != shift
    assert [line.get_ydata()[0] for line in window.lines] == [fixed, -fixed, shift, -shift]
    clean, outliers = (len(points.get_offsets()) for points in window.collections)
    assert (clean, outliers) == tuple(np.bincount(rows.query("method == 'shift'")["outlier"]))


@pytest.mark.parametrize(
    ("kind", "measure"), [("cutoffs", "refit_cutoffs"), ("weights_and_tail", "weights")]
)
def test_a_figure_names_the_measure_that_it_lacks(run, kind, measure):
    with pytest.raises(InputError, match=f"needs the measure {measure}"):
        draw(run(measures=["curve_error"]), kind=kind)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"align": True}, "align needs a reference"), ({"mark_x": {"tua": 1}}, "names 'tua'")],
)
def test_keys_that_contradict_each_other_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_experiment(STUDY | {"figures": [{"name": "f", "x": "tau", "y": "rmse"} | keys]})


@pytest.mark.parametrize(
    "name", ["ts", "rxlearner", "cate-landscape", "adrf-landscape", "lpr-baselines", "main-sweep"]
)
def test_methods_that_share_a_figure_differ_in_colour(name):
    methods = [(block["name"],) for block in bundled(name).methods]
    colours = {style["color"] for style in series_styles(["method"], methods)}
    assert len(colours) == len(methods)


def stems(labels, name="f", others=()):
    spec = Figure(name=name, split="dgp")
    results = SimpleNamespace(
        experiment=SimpleNamespace(figures=[spec, *others]),
        view=lambda _: pd.DataFrame({"dgp": labels}),
    )
    return file_stems(results, spec)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["heavy_tail", "a, b!", 0.25], ["f-heavy-tail", "f-a-b-", "f-0.25"]),
        (["низкий", "高い", "कम"], ["f-низкий", "f-高い", "f-कम"]),
        (["low", "Low", "LOW"], ["f-low", "f-Low-2", "f-LOW-3"]),
        (["a+b", "a/b", "a b 2"], ["f-a-b", "f-a-b-3", "f-a-b-2"]),
        (["<", ">"], ["f--", "f---2"]),
        (["\u00e9", "e\u0301"], ["f-\u00e9", "f-\u00e9-2"]),
        (["x" * 60 + "a", "x" * 60 + "b"], ["f-" + "x" * 60, "f-" + "x" * 60 + "-2"]),
    ],
)
def test_each_level_of_a_split_has_its_own_file(labels, expected):
    assert stems(labels) == expected


def test_a_file_name_avoids_other_figures_devices_and_the_limit_on_length():
    assert stems(["low"], others=[Figure(name="f-low")]) == ["f-low-2"]
    assert stems(["low"], name="Aux.1") == ["Aux_.1-low"]
    assert stems(["low"], name="aux") == ["aux-low"]
    long = stems(["高" * 59 + "a", "高" * 59 + "b"], name="f" * 100)
    assert len(set(long)) == 2
    assert all(len(f".{stem}.png.4194304.partial".encode()) <= 255 for stem in long)


def test_a_run_writes_and_shows_every_split_figure(run):
    labels = ["низкий", "высокий", "Высокий"]
    results = run(
        data=[{"dgp": "parabola", "n": 100, "label": label} for label in labels],
        methods=["naive_ll"],
        measures=["curve_error"],
        figures=[{"name": "f", "kind": "bars", "x": "method", "y": "rmse", "split": "dgp"}],
    )
    files = {path.name for path in (results.folder / "figures").iterdir()}
    assert files == {"f-низкий.png", "f-высокий.png", "f-Высокий-2.png"}
    assert (results.folder / "index.html").read_text("utf-8").count("<img") == 3
