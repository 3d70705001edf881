"""The main figure suits the dose and the outcome."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from adrf_robust_dml.analysis import words
from adrf_robust_dml.analysis.sections import estimate

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=400)
WIDE = 10 ** RNG.uniform(-4, 2, 400)


def drawn(analysis):
    axes = Figure().subplots()
    estimate.over_data(axes, analysis)
    return axes


@pytest.mark.parametrize(("zeros", "scale"), [(0, "log"), (100, "symlog")])
def test_doses_that_span_magnitudes_get_a_log_axis_and_keep_their_digits(analysed, zeros, scale):
    table = pd.DataFrame({"t": WIDE * (np.arange(400) >= zeros), "y": np.log(WIDE) + NOISE})
    analysis = analysed(table)
    assert drawn(analysis).get_xscale() == scale
    assert words.dose_text(analysis, 0.00123) == "0.00123"


def test_a_grid_of_even_steps_keeps_a_plain_axis(analysed):
    table = pd.DataFrame({"t": WIDE, "y": np.log(WIDE) + NOISE})
    assert drawn(analysed(table, grid="1:50:20")).get_xscale() == "linear"


def test_a_few_doses_get_points_at_their_own_ticks(analysed):
    t = RNG.choice([0, 5, 10, 40], 400)
    axes = drawn(analysed(pd.DataFrame({"t": t, "y": t / 10 + NOISE})))
    assert axes.get_xticks().tolist() == [0, 5, 10, 40]
    assert {line.get_linestyle() for line in axes.lines} == {"None"}


def test_a_rare_event_fills_the_figure_whatever_its_codes(analysed):
    y = np.where(np.arange(400) < 4, 99, NOISE > 1.3)
    axes = drawn(analysed(pd.DataFrame({"t": RNG.normal(size=400), "y": y})))
    assert axes.get_ylim()[1] < 0.6
