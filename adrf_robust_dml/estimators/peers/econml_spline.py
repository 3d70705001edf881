"""The nearest that EconML comes to a dose-response curve. It needs the extra ``peers``."""

from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from sklearn.linear_model import HuberRegressor, LinearRegression
from sklearn.multioutput import MultiOutputRegressor
from sklearn.preprocessing import SplineTransformer

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.seeds import derive
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.base import PlainCurveEstimator, settings
from adrf_robust_dml.estimators.learner_inputs import with_learner
from adrf_robust_dml.estimators.paper.effects import with_a_column
from adrf_robust_dml.estimators.peers.libraries import check_peer
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.estimators.tied_outcomes import errors_if_tied
from adrf_robust_dml.nuisance.learners import Learner


@settings
class EconMLSpline(PlainCurveEstimator):
    """EconML's DML on a cubic spline of the dose, with eight knots at quantiles.

    It regresses Y - E[Y | X] on B(T) - E[B(T) | X], where B is the spline's basis. That gives
    differences between doses. The mean, or under Huber's loss the median, of what is left of the
    outcome sets the level. It takes neither weights nor groups.

    The attributes and the other parameters are those of ``CurveEstimator``.

    Parameters
    ----------
    final : "least_squares" or "huber", default="least_squares"
        The loss of that regression.
    outcome_model, treatment_model : scikit-learn regressor or str, default="lightgbm"
        Learners of E[Y | X], and of each column of E[B(T) | X].

    References
    ----------
    ``econml.dml.DML``, with a ``treatment_featurizer``. The spline and the level are our choice.
    """

    final: Literal["least_squares", "huber"] = "least_squares"
    outcome_model: Learner = "lightgbm"
    treatment_model: Learner = "lightgbm"

    requires: ClassVar[dict[str, str]] = {"econml": "peers", "lightgbm": "peers"}

    def _fit_model(self, sample: Sample) -> None:
        check_peer(self, sample)
        from econml.dml import DML

        is_huber = self.final == "huber"
        outcome_model = self.outcome_model
        y, doses, W = sample.y, sample.doses, with_a_column(sample.X)
        errors = errors_if_tied(sample, self._seed, "Huber's loss") if is_huber else None
        if errors is not None:  # A tied outcome gets squared error throughout.
            is_huber = False
            y, doses, W = y[~errors], doses[~errors], W[~errors]
            if isinstance(outcome_model, str):
                outcome_model = outcome_model.removesuffix("_l1")

        def fitted(model_y: Any, model_t: Any) -> Any:
            return DML(
                model_y=model_y,
                model_t=MultiOutputRegressor(model_t),
                model_final=HuberRegressor(fit_intercept=False, max_iter=1000, tol=1e-9)
                if is_huber
                else LinearRegression(fit_intercept=False),
                treatment_featurizer=SplineTransformer(8, knots="quantile", include_bias=False),
                random_state=derive(self._seed, "peer"),
            ).fit(y, doses, W=W, inference=None)

        def given_outcome_model(model_y: Any) -> Any:
            return with_learner(self.treatment_model, self._seed, sample, partial(fitted, model_y))

        self._model = with_learner(outcome_model, self._seed, sample, given_outcome_model)
        self._reference = np.median(sample.doses)
        self._level = 0.0  # So that `_predict` gives the differences from the reference alone.
        rest = y - self._predict(doses)
        self._level = float(np.median(rest) if is_huber else rest.mean())

    def _predict(self, points: Floats) -> Floats:
        start = np.full(points.shape, self._reference)
        return self._level + np.ravel(self._model.effect(T0=start, T1=points))

    def confint(self, level: float = 0.95, uniform: bool = False) -> pd.DataFrame:
        """Refuse, as EconML has no intervals for the level of a curve.

        Parameters
        ----------
        level, uniform
            As for the other estimators. They are not used.

        Returns
        -------
        DataFrame
            Never: it always raises ``InputError``.
        """
        raise InputError("EconML has no intervals for the level of a curve")
