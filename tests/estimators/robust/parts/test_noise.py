"""One step of the noise model, against Fisher scoring by hand."""

from types import SimpleNamespace as Stub
from unittest.mock import Mock

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    SCALES,
    WEIGHTS,
    N,
    T,
    make_rows,
    spy,
)
from numpy.testing import assert_allclose

from adrf_robust_dml.estimators.robust.engine.additive import noise
from adrf_robust_dml.estimators.robust.engine.additive.model import AdditiveModel


@pytest.mark.parametrize("residuals", [SCALES, np.r_[500, NOISE[1:]]])
@pytest.mark.parametrize("changes", [{}, {"basis": None}])
def test_a_step_fits_the_excess_of_each_size_over_the_typical(monkeypatch, residuals, changes):
    rows, calls = make_rows(**changes), spy(monkeypatch, AdditiveModel, "update")
    fitted = noise.NoiseModel(rows.features, 1.0, N)
    fitted.shape = before = T / 9
    fitted.update_shape(rows.pilot_batch.inputs, residuals, WEIGHTS)
    sizes = np.abs(residuals) * np.exp(-before)
    excess = np.minimum(sizes / np.average(sizes, weights=WEIGHTS), 5) - 1
    dispersion = max(np.average(excess**2, weights=WEIGHTS), np.pi / 2 - 1)
    assert_allclose(calls[0][2:5], [before + excess, WEIGHTS / dispersion, excess])
    assert np.average((residuals / fitted.scales) ** 2, weights=WEIGHTS) == pytest.approx(1)


def test_the_shape_is_centred_and_bounded():
    fitted, inputs = noise.NoiseModel(make_rows().features, 0.0, N), make_rows().pilot_batch.inputs
    assert not fitted.varies
    assert_allclose(fitted.scales, 1e-4)
    values = 7 + 3 * (T - T.mean())
    fitted._model = Mock(
        terms=[Stub(kind="dose")], predict=lambda _: values, update=lambda *_: Stub(values=values)
    )
    for _ in range(2):
        fitted.update_shape(inputs, NOISE, np.ones(N))
    assert_allclose(fitted.shape, (values - 7).clip(-1.6, 3.5))
    _, waves = fitted._model.terms
    assert_allclose(waves.sizes, 1 / np.arange(1, 7))
