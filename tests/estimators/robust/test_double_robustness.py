"""With either model wrong, the level and a contrast stay right. With both wrong, they do not.

A model is made wrong by showing it decoys in place of the confounders. The outcome's misfit is
then skewed or heavy-tailed, and must not be taken for errors.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from adrf_robust_dml import RobustADRF
from adrf_robust_dml.estimators.robust.engine import stages
from adrf_robust_dml.estimators.robust.engine.dose import fit_dose_model
from adrf_robust_dml.estimators.robust.spec.covariates import Covariates

N = 10_000
# How the first confounder acts. Each has mean 0, so the curve is 1 + t.
SHAPES = {
    "skewed": lambda x: 2 * (np.exp(0.7 * x) - np.exp(0.7**2 / 2)),
    "a threshold": lambda x: 5 * (np.maximum(x - 1, 0) - (norm.pdf(1) - norm.sf(1))),
    "heavy-tailed": lambda x: 1.5 * np.sinh(x),
}

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning"),
    pytest.mark.parametrize("shape", SHAPES),
]


def fit(monkeypatch, shape, outcome_is_right, dose_is_right):
    rng = np.random.default_rng(20_000)
    X, decoys = rng.normal(size=(2, N, 3))
    t = 0.4 * X.sum(axis=1) + rng.normal(size=N)
    y = 1 + t + SHAPES[shape](X[:, 0]) + rng.normal(0, 0.5, N)

    def dose_model(rows, _doses, learnt):
        shown = Covariates(X if dose_is_right else decoys, rows.covariates.names)
        return fit_dose_model(replace(rows, covariates=shown), learnt)

    monkeypatch.setattr(stages, "fit_dose_models", dose_model)
    estimator = RobustADRF(
        grid=[-1, 0, 1], random_state=0, spec={"confounding": {"nonadditive": False}}
    )
    return estimator.fit(X if outcome_is_right else decoys, y, treatment=t)


@pytest.mark.parametrize("right", ["dose", "outcome"])
def test_one_right_model_is_enough(monkeypatch, shape, right):
    fitted = fit(monkeypatch, shape, right == "outcome", right == "dose")
    assert fitted.outliers_.mean() < 0.002
    assert fitted.curve_ == pytest.approx([0, 1, 2], abs=0.1)
    change = fitted.contrast(-1, 1, level=0.99)
    assert change.estimate == pytest.approx(2, abs=0.15)
    assert change.lower < 2 < change.upper


def test_two_wrong_models_are_not(monkeypatch, shape):
    fitted = fit(monkeypatch, shape, False, False)
    change = fitted.contrast(-1, 1)
    assert change.estimate > 2.3
    assert change.lower > 2
    assert fitted.curve_[0] < -0.15
