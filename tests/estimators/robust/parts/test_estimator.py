"""RobustADRF's slopes and intervals on each link, through its public methods."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    WEIGHTS,
    T,
)
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from adrf_robust_dml import InputError, RobustADRF
from adrf_robust_dml.estimators.robust.fit import Fit

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
OUTCOMES = {
    "gaussian": 9 * (T + NOISE),
    "positive": 9 * np.exp(T + NOISE / 2),
    "binary": 5.0 * (T + NOISE > 0),
}


@pytest.mark.parametrize("family", OUTCOMES)
def test_a_slope_is_a_narrow_contrast_without_its_further_bias(monkeypatch, family):
    fit = RobustADRF(family=family, grid=[-0.5, 0.7]).fit(None, OUTCOMES[family], treatment=T)

    def narrow_contrasts():
        return np.array([fit.contrast(each - 1e-5, each + 1e-5) / 2e-5 for each in fit.grid_])

    slopes = fit.confint(slope=True)
    _, lower, upper = narrow_contrasts().T
    assert (lower < slopes.lower).all()
    assert (upper > slopes.upper).all()
    monkeypatch.setattr(Fit, "for_contrasts", Fit.curve)  # Leaves out equation 17's bias.
    assert_allclose(slopes.iloc[:, 1:], narrow_contrasts(), rtol=1e-5)
    assert fit.family_reason_ == "it was asked for"


def test_a_contrast_of_chances_stays_within_the_outcomes_range():
    t = ROW % 3.0
    fit = RobustADRF().fit(None, 5.0 * np.where(ROW < 3, t == 0, t > 0), treatment=t)
    assert fit.family_ == "binary"
    assert fit.contrast(0, 2, 0.9999).upper == -fit.contrast(2, 0, 0.9999).lower == 5
    for start, end in [([0, 1], 2), (0, [1, 2])]:
        with pytest.raises(InputError, match="one dose each"):
            fit.contrast(start, end)


@pytest.mark.parametrize(
    ("family", "levels", "is_absorbed"), [("gaussian", 13, True), ("binary", 13, False)]
)
def test_levels_with_few_events_are_replaced_by_their_means(family, levels, is_absorbed):
    fit = RobustADRF(family=family).fit((ROW % levels).astype(str), OUTCOMES[family], treatment=T)
    assert ("an effect for each" in fit.adjustments_["x1"]) == is_absorbed


def test_unequal_weights_count_as_kishs_number_of_rows():
    fit = RobustADRF(family="gaussian").fit(None, NOISE, treatment=T, sample_weight=WEIGHTS)
    kish = WEIGHTS.sum() ** 2 / np.sum(WEIGHTS**2)
    assert fit.model_.stages.rows.information == pytest.approx(kish)
    assert_allclose(fit.model_.weights, WEIGHTS / WEIGHTS.mean())


def test_weights_balance_a_covariate_that_sets_only_the_doses_spread():
    x, sign = np.repeat(np.linspace(-1, 1, 100), 2), np.tile([-1, 1], 100)
    t = sign * np.exp(x / 2) * np.abs(np.resize(NOISE, 200))
    ratios = RobustADRF().fit(x, np.cos(np.arange(200)), treatment=t).model_.stages.dose.ratios
    after = np.cov(x, np.abs(t), aweights=ratios)[0, 1]
    assert abs(after) < np.cov(x, np.abs(t))[0, 1] / 2


def test_the_plot_shades_the_interval():
    fit = RobustADRF(family="gaussian", grid=[0.5, -0.5]).fit(None, NOISE, treatment=T)
    axes = fit.plot(Figure().subplots())
    corners, limits = axes.collections[0].get_paths()[0].vertices, fit.confint()
    assert set(corners[:, 1]) == {*limits.lower, *limits.upper}
