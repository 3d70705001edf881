"""Other libraries' effect estimators behind our interface. They need the extra ``peers``.

Each gets the paper's boosted regressor and keeps its defaults. CausalML fits its own propensity
score, and the others get a logistic one.
"""

from abc import abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.names import require
from adrf_robust_dml.core.seeds import derive
from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.base import settings
from adrf_robust_dml.estimators.learner_inputs import with_learner
from adrf_robust_dml.estimators.paper.effects import EffectEstimator, propensity_model
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.nuisance.folds import random_folds
from adrf_robust_dml.nuisance.learners import Learner

_DOUBLEML_FOLDS = 5  # DoubleML's own default.


def check_peer(estimator: Any, sample: Sample) -> None:
    """Refuse to go on without the estimator's libraries, or with weights or groups."""
    for module, extra in estimator.requires.items():
        require(module, extra)
    if np.ptp(sample.weights) or sample.is_clustered:
        raise InputError(f"{type(estimator).__name__} takes neither sample_weight nor groups")


@settings
class _Peer(EffectEstimator):
    """``requires`` maps each module that a subclass imports to the extra that installs it."""

    outcome_model: Learner = "histgbm"

    requires: ClassVar[dict[str, str]]

    def _fit_effect(self, X: Floats, y: Floats, treated: Bools, weights: Floats) -> None:
        check_peer(self, self._sample)

        def fitted(model: Any) -> Any:
            return self._fit_peer(X, y, treated.astype(int), model, derive(self._seed, "peer"))

        self._model = with_learner(self.outcome_model, self._seed, self._sample, fitted)

    @abstractmethod
    def _fit_peer(self, X: Floats, y: Floats, t: np.ndarray, learner: Any, seed: int) -> Any: ...


@settings
class EconMLEffect(_Peer):
    """EconML's estimators of the conditional effect of a binary treatment.

    The attributes and the other parameters are those of ``XLearner``.

    Parameters
    ----------
    kind : "linear_dml", "causal_forest" or "dr_learner", default="linear_dml"
        LinearDML, CausalForestDML or DRLearner.
    outcome_model : scikit-learn regressor or str, default="histgbm"
        The learner of every regression that the library lets us choose.

    References
    ----------
    ``econml.dml`` and ``econml.dr``. Uehara compares with them in Section 6.10.2.
    """

    kind: Literal["linear_dml", "causal_forest", "dr_learner"] = "linear_dml"

    requires: ClassVar[dict[str, str]] = {"econml": "peers"}

    def _fit_peer(self, X: Floats, y: Floats, t: np.ndarray, learner: Any, seed: int) -> Any:
        from econml.dml import CausalForestDML, LinearDML
        from econml.dr import DRLearner

        score = propensity_model()
        if self.kind == "dr_learner":
            model = DRLearner(model_propensity=score, model_regression=learner, model_final=learner)
        elif self.kind == "linear_dml":
            model = LinearDML(model_y=learner, model_t=score, discrete_treatment=True)
        else:
            model = CausalForestDML(
                model_y=learner, model_t=score, discrete_treatment=True, n_jobs=1
            )
        model.random_state = seed
        return model.fit(y, t, X=X)

    def _effect(self, X: Floats) -> Floats:
        return np.ravel(self._model.effect(X))


@settings
class DoubleMLEffect(_Peer):
    """DoubleML's interactive regression model, which gives one average effect for all rows.

    The attributes and the other parameters are those of ``XLearner``.

    Parameters
    ----------
    outcome_model : scikit-learn regressor or str, default="histgbm"
        The learner of every regression that the library lets us choose.

    References
    ----------
    ``doubleml.DoubleMLIRM``. Uehara compares with it in Section 6.10.2.
    """

    requires: ClassVar[dict[str, str]] = {"doubleml": "peers"}

    def _fit_peer(self, X: Floats, y: Floats, t: np.ndarray, learner: Any, seed: int) -> Any:
        from doubleml import DoubleMLData, DoubleMLIRM

        data = DoubleMLData.from_arrays(X, y, t)
        # Its own folds would come from NumPy's global random state.
        model = DoubleMLIRM(data, learner, propensity_model(), draw_sample_splitting=False)
        model.set_sample_splitting(random_folds(np.arange(len(y)), _DOUBLEML_FOLDS, seed))
        return model.fit()

    def _effect(self, X: Floats) -> Floats:
        return np.full(len(X), self._model.coef[0])


@settings
class CausalMLEffect(_Peer):
    """CausalML's meta-learners of the conditional effect of a binary treatment.

    The attributes and the other parameters are those of ``XLearner``.

    Parameters
    ----------
    kind : "x", "r" or "dr", default="x"
        The X-, R- or DR-learner.
    outcome_model : scikit-learn regressor or str, default="histgbm"
        The learner of every regression that the library lets us choose.

    References
    ----------
    ``causalml.inference.meta``. Uehara compares with them in Section 6.10.2.
    """

    kind: Literal["x", "r", "dr"] = "x"

    requires: ClassVar[dict[str, str]] = {"causalml": "peers"}

    def _fit_peer(self, X: Floats, y: Floats, t: np.ndarray, learner: Any, seed: int) -> Any:
        from causalml.inference.meta import BaseDRRegressor, BaseRLearner, BaseXRegressor

        if self.kind == "r":
            model = BaseRLearner(learner=learner, random_state=seed, cv_n_jobs=1)
        else:
            model = (BaseXRegressor if self.kind == "x" else BaseDRRegressor)(learner=learner)
        model.fit(X=X, treatment=t, y=y, **({"seed": seed} if self.kind == "dr" else {}))
        return model

    def _effect(self, X: Floats) -> Floats:
        return np.ravel(self._model.predict(X))
