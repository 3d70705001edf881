import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adrf_robust_dml import simulate
from adrf_robust_dml.dgps import DGPS

SIMULATED = [name for name in DGPS if name != "diabetes"]
TROUBLES = [name for name in DGPS if ".troubles." in DGPS[name].__module__]  # Tested apart.


@pytest.mark.parametrize("name", SIMULATED)
def test_only_the_masked_rows_differ_from_the_clean_data(name):
    clean, dirty = (simulate(name, seed=1000, n=400, p=p) for p in (0, 0.1))
    assert dirty.outliers.sum() == 40
    assert_array_equal(clean.y != dirty.y, dirty.outliers)


@pytest.mark.parametrize("name", [name for name in SIMULATED if name not in TROUBLES])
def test_the_truth_describes_the_data(name):
    data = simulate(name, seed=1000, n=40_000)
    if data.curve is None:
        assert data.effect.shape == data.y.shape
        return
    noise = data.y - data.curve(data.treatment) - data.covariate_term
    assert abs(noise.mean()) < 4 * noise.std() / 200
    if data.slope is not None:
        t = np.quantile(data.treatment, [0.1, 0.5, 0.9])
        difference = (data.curve(t + 1e-6) - data.curve(t - 1e-6)) / 2e-6
        assert_allclose(data.slope(t), difference, atol=1e-6)


def test_region_shortfall_rules():
    capped, spilled = (
        simulate("sinusoidal_region", seed=1000, p=0.4, shortfall=rule)
        for rule in ("cap", "uniform")
    )
    assert_array_equal(capped.outliers, (capped.treatment >= 0) & (capped.treatment <= 1))
    assert spilled.outliers.sum() == 320


@pytest.mark.parametrize(
    ("name", "response"),
    [
        ("hirano_imbens", lambda X, t: t + X.sum(1) * np.exp(-X.sum(1) * t)),
        (
            "vcnet",
            lambda X, t: (
                np.cos(2 * np.pi * (t - 0.5))
                * (t**2 + 4 * X[:, [0, 5]].max(1) ** 3 * np.sin(X[:, 3]) / (1 + 2 * X[:, 2] ** 2))
            ),
        ),
    ],
)
def test_a_derived_curve_is_the_mean_response(name, response):
    data = simulate(name, seed=1000, n=200_000)
    for t in (0.1, 0.5, 0.9):
        assert data.curve(t) == pytest.approx(response(data.X, t).mean(), abs=0.01)
