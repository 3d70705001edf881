"""The weights, errors and dispersion with which the dose's main effect is refitted."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest
import statsmodels.api as sm
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SITES,
    WEIGHTS,
    N,
    T,
    X,
    basis_for,
    make_rows,
    spy,
)
from numpy.testing import assert_allclose

from adrf_robust_dml.estimators.robust.engine import curve, outcome, penalised


def test_errors_are_enlarged_by_leverage_up_to_a_limit():
    found = curve.hc2_errors(Stub(huber_factor=1.5, errors=2.0), np.array([-1, 0.75, 1]))
    assert_allclose(found, [3, 6, 3 / np.sqrt(0.05)])


def test_the_design_effect_is_that_of_a_smoothing_splines_curvature():
    basis = basis_for(T**3)
    B, shapes = basis(T**3), basis.curved_shapes(1.0, 0.0)
    gram, flat = B.T @ B, sm.add_constant(B @ basis.line)
    bends = B @ shapes - flat @ np.linalg.lstsq(flat, B @ shapes)[0]
    space, variances = penalised.Shapes(basis), 3 + np.abs(T) ** 3
    found = curve._dispersion(space, gram, B.T * variances @ B / 1e3, gram / 100 / 2)
    expected = np.average(variances, weights=np.sum(bends**2, axis=1)) / 1e3
    assert found == pytest.approx(max(expected, 0.005), rel=1e-3)
    found = curve._dispersion(space, gram, B.T * variances @ B, 2 * gram)
    assert found == pytest.approx(1e3 * expected, rel=1e-3)
    assert curve._dispersion(space, gram, gram, 0 * gram) == 1e-3


def test_only_levels_within_a_cluster_give_up_their_leverage():
    fit = Stub(fit=Stub(leverage=np.where(ROW, 0.5, 0.01)), precision=np.full(N, 2.0))
    rows = make_rows(categories={"site": SITES, "rater": ROW % 4}, units=SITES)
    assert_allclose(curve.cluster_leverage(rows, fit), np.where(ROW, 0.4, 0))


@pytest.mark.parametrize("units", [ROW, SITES])
@pytest.mark.parametrize("categories", [{}, {"rater": ROW % 4}])
def test_the_smoother_gets_the_normal_equations_over_their_dispersion(
    monkeypatch, units, categories
):
    rows, y = make_rows(X[:, :1], categories=categories, units=units), T + X[:, 0] + NOISE
    fitted = outcome.starting_model(rows)
    fit = fitted.update(rows.pilot_batch.inputs, y, np.ones(N), NOISE)
    fit = Stub(model=fitted, fit=fit, errors=y - fit.values, huber_factor=1.0)
    monkeypatch.setattr(curve, "_balancing_weights", lambda *_: WEIGHTS)
    dispersions, smoothers = (
        spy(monkeypatch, curve, name) for name in ("_dispersion", "average_smoother")
    )
    main = curve.fit_main_effect(rows, fit, None)

    B = rows.levels.within(rows.basis(T).T, WEIGHTS)
    scores = B * WEIGHTS * fit.errors / np.sqrt(1 - fit.fit.leverage)
    sums = scores @ np.eye(6)[SITES] * (units is SITES)
    space, gram, by_cluster, by_row, dispersion = dispersions[0]
    assert (space.fixed, space.has_constant) == (0, not categories)
    assert_allclose(
        [gram, by_cluster, by_row], [B * WEIGHTS @ B.T, sums @ sums.T, scores @ scores.T], atol=1e-9
    )
    partial = y - fitted.posterior.mean[-1] * (X[:, 0] - X[:, 0].mean())
    _, scaled_gram, scaled_moment, smoother = smoothers[0]
    assert_allclose(scaled_gram * dispersion, gram)
    assert_allclose(scaled_moment * dispersion, B * WEIGHTS @ partial)
    assert_allclose(main.coefficients, smoother.inverse @ scaled_moment)
