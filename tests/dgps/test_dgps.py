import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata

from adrf_robust_dml import simulate
from adrf_robust_dml.dgps import DGPS

SIMULATED = [name for name in DGPS if name not in ("diabetes", "ihdp")]
# These are tested apart.
TROUBLES = [name for name in DGPS if {"troubles", "kinds"} & set(DGPS[name].__module__.split("."))]
CURVES = [name for name in SIMULATED if name not in (*TROUBLES, "kennedy") and simulate(name).curve]


@pytest.mark.parametrize("name", SIMULATED)
def test_only_the_masked_rows_differ_from_the_clean_data(name):
    clean, dirty = (simulate(name, seed=1000, n=400, p=p) for p in (0, 0.1))
    assert dirty.outliers.sum() == 40
    assert_array_equal(clean.y != dirty.y, dirty.outliers)


def worst_misfit(data, curve):
    """The largest z statistic for a bias of ``curve``, overall and in 20 bands of each dose.

    The covariate term is defined as what the curve leaves of the mean, so it would absorb a wrong
    curve in the DGPs that derive it so. ``RESPONSES`` holds those to their equations as well.
    """
    noise = data.y - curve(data.treatment) - data.covariate_term
    doses = data.treatment.reshape(len(noise), -1)
    orders = [np.argsort(each) for each in (*doses.T, doses.prod(axis=1))]
    bands = [band for order in orders for band in np.array_split(noise[order], 20)]
    return max(abs(band.mean()) / band.std() * np.sqrt(len(band)) for band in [noise, *bands])


@pytest.mark.parametrize("name", CURVES)
def test_the_truth_describes_the_data(name):
    data = simulate(name, seed=1000, n=40_000)
    assert worst_misfit(data, data.curve) < 4.5
    if data.slope is not None:
        t = np.quantile(data.treatment, np.linspace(0.01, 0.99, 50))
        difference = (data.curve(t + 1e-6) - data.curve(t - 1e-6)) / 2e-6
        assert_allclose(data.slope(t), difference, atol=1e-6)


@pytest.mark.parametrize("name", CURVES)
def test_wrong_curves_with_the_right_mean_do_not_describe_the_data(name):
    data = simulate(name, seed=1000, n=40_000)
    first = data.treatment.reshape(len(data.y), -1)[:, 0]
    ranks = (rankdata(first) - 0.5) / len(first)
    true = data.curve(data.treatment)
    errors = {
        "flat": -true,
        "a third too steep": true / 3,
        "tilted": 0.3 * ranks,
        "bent": (ranks - 0.5) ** 2,
        "wavy": 0.15 * np.sin(6 * np.pi * ranks),
        "a step at the end": 0.2 * (ranks > 0.9),
    }
    noise = max(np.std(data.y - true - data.covariate_term), 1)
    for kind, error in errors.items():
        wrong = true + noise * (error - error.mean())
        assert worst_misfit(data, lambda _, wrong=wrong: wrong) > 4.5, kind


def test_the_true_effect_is_the_difference_between_the_arms():
    data = simulate("binary_cate", seed=1000, n=40_000)
    X, t = data.X, data.treatment
    design = np.column_stack([t * data.effect, t, np.ones(len(t)), X, X**2])
    assert_allclose(np.linalg.lstsq(design, data.y)[0][:2], [1, 0], atol=0.03)


def test_region_shortfall_rules():
    capped, spilled = (
        simulate("sinusoidal_region", seed=1000, p=0.4, shortfall=rule)
        for rule in ("cap", "uniform")
    )
    assert_array_equal(capped.outliers, (capped.treatment >= 0) & (capped.treatment <= 1))
    assert spilled.outliers.sum() == 320


def sine(t):
    return np.sin(np.pi * t / 2) + t / 2


def colangelo_lee(X, t):
    return 1.2 * t + t**2 + t * X[0] + 1.2 * sum(x / j**2 for j, x in enumerate(X, 1))


def vcnet(X, t):
    strength = 4 * np.maximum(X[0], X[5]) ** 3 * np.sin(X[3]) / (1 + 2 * X[2] ** 2)
    return np.cos(2 * np.pi * (t - 0.5)) * (t**2 + strength)


def thresholds(X, t):
    return t**2 / 3 + 2 * ((X[0] > 0) & (X[1] > 0)) - 0.5 + np.sign(X[2]) * (1 + t) / 2


# E[Y | T, X], from each design's equation. X has a row for each covariate.
RESPONSES = {
    "colangelo_lee": colangelo_lee,
    "hirano_imbens": lambda X, t: t + X.sum(0) * np.exp(-X.sum(0) * t),
    "vcnet": vcnet,
    "product_confounding": lambda X, t: sine(t) + (1 + t / 4) * X[0] * X[1] + X[2],
    "skewed_dose": lambda X, t: (1 + X[0] / 2) * 3 * t / (1 + t) + np.sin(X[1]),
    "unequal_noise": lambda X, t: np.tanh(2 * t) + X[0] + np.abs(X[1]) - np.sqrt(2 / np.pi),
    "thresholds": thresholds,
    "dose_spread": lambda X, t: np.maximum(t, 0) + X[0] * (1 + np.cos(t) / 2) + X[1] * X[2] / 2,
}


@pytest.mark.parametrize("name", RESPONSES)
def test_a_derived_curve_is_the_mean_response(name):
    data, response = simulate(name, seed=1000, n=40_000), RESPONSES[name]
    X = data.X.T.copy()
    assert_allclose(
        data.curve(data.treatment) + data.covariate_term, response(X, data.treatment), atol=1e-9
    )
    for t in np.quantile(data.treatment, np.linspace(0.05, 0.95, 10)):
        everyone = response(X, t)
        assert abs(data.curve(t) - everyone.mean()) < 4 * everyone.std() / np.sqrt(len(everyone))


def cork_at_random(rng, n):
    C = simulate("cork", seed=1000, n=n).X
    c1, c2, c3, c4, c5, c6 = C.T
    baseline = 20 - (2 * c1 + 2 * c2 + 3 * c3 - c4 - 2 * c5 - 2 * c6)
    return lambda t: baseline + (1 - 0.1 * (-c1 + c3**2 + c4 + c5)) * 5 * np.log(1 + t)


def vegetabile_at_random(rng, n):
    x1, x2, x3 = rng.normal([-0.5, 1, 0], 1, (n, 3)).T
    rest = (x1 + 3) ** 2 + 2 * (x2 - 25) ** 2 + x3 - 1161.25
    return lambda t: (-0.15 * t**2 + t * (x1**2 + x2**2) - 15 + rest) / 50


# Everyone's mean outcome at a dose, where the rows are selected or their covariates are hidden.
AT_RANDOM = {"cork": cork_at_random, "vegetabile": vegetabile_at_random}


@pytest.mark.parametrize("name", AT_RANDOM)
def test_the_curve_is_the_mean_over_fresh_rows(name):
    response, curve = AT_RANDOM[name](np.random.default_rng(0), 200_000), simulate(name).curve
    for t in (2.0, 10.0, 20.0):
        assert abs(curve(t) - response(t).mean()) < 4 * response(t).std() / np.sqrt(200_000)


@pytest.mark.parametrize("name", [name for name in CURVES if name not in (*RESPONSES, *AT_RANDOM)])
def test_an_additive_covariate_term_leaves_the_level_to_the_curve(name):
    term = simulate(name, seed=1000, n=40_000).covariate_term
    blocks = term.reshape(80, -1).mean(axis=1)  # Long enough for the time series to forget.
    assert abs(blocks.mean()) < 4 * blocks.std() / np.sqrt(80)
