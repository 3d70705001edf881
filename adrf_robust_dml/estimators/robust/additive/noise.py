"""A noise scale that may vary with the dose and the covariates."""

from dataclasses import replace

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.features import (
    CONSTANT,
    DOSE_SQUARE,
    FIRST_WAVE,
    CovariateFeatures,
    Inputs,
)
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.additive.model import AdditiveModel
from adrf_robust_dml.estimators.robust.additive.terms import UNPENALISED, Term, dose_term

LEAST_SCALE = 1e-4  # Of a standardised response.
_KINDS = ("line", "square", "smooth")
_MEAN_SIZE = np.sqrt(2 / np.pi)  # Of a standard normal variable.
_SIZE_VARIANCE = np.pi / 2 - 1  # Of its size over that mean.
_LOG_RANGE = (-1.6, 3.5)
_LARGEST_STEP = 4
_DOSE_PENALTY = 2.0


def _dose_waves() -> Term:
    term = dose_term(range(FIRST_WAVE, DOSE_SQUARE), 0.1)
    term.kind = "noise"
    term.penalty = _DOSE_PENALTY
    term.sizes = 1 / np.arange(1, len(term.sizes) + 1)
    return term


class NoiseModel:
    """A level times the exponential of an additive model, fitted to the sizes of residuals."""

    def __init__(self, features: CovariateFeatures, level: float, rows: int) -> None:
        self._model = AdditiveModel(features, [dose_term([CONSTANT], UNPENALISED)])
        self.level, self.shape = max(level, LEAST_SCALE), np.zeros(rows)
        self._centre = 0.0

    @property
    def varies(self) -> bool:
        return len(self._model.terms) > 1

    @property
    def scales(self) -> Floats:
        return self.level * np.exp(self.shape)

    def shape_for(self, inputs: Inputs) -> Floats:
        """The logarithm of each row's scale over the level."""
        if not self.varies:
            return np.zeros(len(inputs.weights))
        return np.clip(self._model.predict(inputs) - self._centre, *_LOG_RANGE)

    def update_level(self, residuals: Floats, weights: Floats) -> None:
        variance = np.average((residuals / np.exp(self.shape)) ** 2, weights=weights)
        self.level = max(float(np.sqrt(variance)), LEAST_SCALE)

    def update_shape(self, inputs: Inputs, residuals: Floats, weights: Floats) -> None:
        """One step of Fisher scoring, with a search for new terms."""
        sizes = np.abs(residuals) / np.exp(self.shape)
        typical = max(np.average(sizes, weights=weights), _MEAN_SIZE * LEAST_SCALE)
        excess = np.minimum(sizes / typical - 1, _LARGEST_STEP)
        dispersion = max(np.average(excess**2, weights=weights), _SIZE_VARIANCE)
        model = self._model
        if len(inputs.doses) > 1 and all(term.kind != "noise" for term in model.terms):
            model.terms.append(_dose_waves())
        inputs = replace(inputs, levels=Levels([]))  # A level has too few rows for its own scale.
        fitted = model.update(inputs, self.shape + excess, weights / dispersion, excess, _KINDS)
        self._centre = float(np.average(fitted.values, weights=weights))
        self.shape = self.shape_for(inputs)
        self.update_level(residuals, weights)
