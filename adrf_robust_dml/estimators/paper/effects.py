"""Conditional effects of a binary treatment: the shared interface, and the X-learners."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import Ge
from sklearn.linear_model import HuberRegressor, LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Bools, Floats, Positive
from adrf_robust_dml.estimators.base import Estimator, settings
from adrf_robust_dml.estimators.learner_inputs import with_learner
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.estimators.tied_outcomes import errors_if_tied
from adrf_robust_dml.intake.frames import as_frame
from adrf_robust_dml.nuisance.learners import Learner, predict_finite, seeded_learner
from adrf_robust_dml.nuisance.weighting import fit_learner
from adrf_robust_dml.smoothing.scales import robust_scale

_MIN_ARM_ROWS = 10  # Our choice: half of the rows that any fit needs.


def propensity_model() -> Any:
    """An unfitted logistic regression on standardised covariates."""
    return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))


def with_a_column(X: Floats) -> Floats:
    """Learners refuse a matrix with no columns."""
    return X if X.shape[1] else np.zeros((len(X), 1))


@settings
class EffectEstimator(Estimator):
    """An estimator of E[Y(high) - Y(low) | X], for a treatment with two values.

    A subclass defines ``_fit_effect`` and ``_effect``.

    Attributes
    ----------
    grid_ : ndarray of shape (2,)
        The low and the high value of the treatment.
    effect_ : ndarray of shape (n,)
        Each input row's conditional effect; NaN for a row that was left out.
    rows_used_ : ndarray of bool, of shape (n,)
        The input rows that took part.
    n_dropped_ : int
        How many did not.
    """

    # As in ``LocalEstimator``: on a tied outcome, such a method gives way to squared error.
    _resists_outliers: ClassVar[bool] = False

    def _fit(self, sample: Sample) -> None:
        levels, counts = np.unique(sample.doses, return_counts=True)
        if sample.doses.shape[1] > 1 or len(levels) != 2:
            raise InputError(f"this method takes one treatment with two values, not {len(levels)}")
        if counts.min() < _MIN_ARM_ROWS:
            raise InputError(
                f"too few rows: {counts.min()} have treatment {levels[counts.argmin()]:g}, and "
                f"each value needs {_MIN_ARM_ROWS}"
            )
        self.grid_ = levels
        X = with_a_column(sample.X)
        treated = sample.doses[:, 0] == levels[1]
        errors = None
        if self._resists_outliers:
            errors = errors_if_tied(sample, self._seed, type(self).__name__)
        self._is_tied = errors is not None
        kept = slice(None) if errors is None else ~errors
        if np.bincount(treated[kept], minlength=2).min() < 2:
            raise InputError("nearly all of one arm's outcomes look like codes or errors")
        self._fit_effect(X[kept], sample.y[kept], treated[kept], sample.weights[kept])
        self.effect_ = sample.to_input_rows(self._effect(X), np.nan)

    @abstractmethod
    def _fit_effect(self, X: Floats, y: Floats, treated: Bools, weights: Floats) -> None: ...

    @abstractmethod
    def _effect(self, X: Floats) -> Floats: ...

    def effect(self, X: Any) -> Floats:
        """The conditional effect for new rows.

        Parameters
        ----------
        X : array-like or data frame of shape (m, covariates)
            The covariates of the fit. Named columns may come in any order. A level that the fit
            never saw counts as the commonest.

        Returns
        -------
        ndarray of shape (m,)
            The estimate of E[Y(high) - Y(low) | X] for each.
        """
        check_is_fitted(self)
        table, encoder = as_frame(X, "X"), self._sample.encoder
        return self._effect(with_a_column(encoder.transform(encoder.read(table), len(table))))


@settings
class XLearner(EffectEstimator):
    """The X-learner of the conditional effect of a binary treatment.

    1. m0 and m1 regress the outcome on X, among the controls and among the treated.
    2. tau0 regresses m1(X) - Y on X among the controls, and tau1 regresses Y - m0(X) on X among the
       treated.
    3. The effect is e(x) tau0(x) + (1 - e(x)) tau1(x), where e is a logistic propensity score.

    Nothing in it resists outliers.

    Parameters
    ----------
    outcome_model : scikit-learn regressor or str, default="histgbm"
        Learns all four regressions.
    random_state : int, Generator or RandomState, optional
        Seeds any learner that has no seed of its own.

    Attributes
    ----------
    grid_ : ndarray of shape (2,)
        The low and the high value of the treatment.
    effect_ : ndarray of shape (n,)
        Each input row's conditional effect; NaN for a row that was left out.
    rows_used_ : ndarray of bool, of shape (n,)
        The input rows that took part.
    n_dropped_ : int
        How many did not.

    References
    ----------
    Künzel, Sekhon, Bickel and Yu (2019), "Metalearners for Estimating Heterogeneous Treatment
    Effects Using Machine Learning". Uehara, Section 4.5.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import XLearner
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(400, 1))
    >>> t = rng.integers(2, size=400)
    >>> y = 2 * t + X[:, 0] + rng.normal(0, 0.3, 400)  # The true effect is 2.
    >>> fit = XLearner(outcome_model="ridge", random_state=0).fit(X, y, treatment=t)
    >>> fit.effect([[0.0]]).round(1)
    array([2.])
    """

    outcome_model: Learner = "histgbm"

    def _regress(self, X: Floats, y: Floats, weights: Floats) -> Any:
        def fitted(model: Any) -> Any:
            return fit_learner(model, X, y, weights)

        return with_learner(self.outcome_model, self._seed, self._sample, fitted)

    def _regress_effects(self, X: Floats, imputed: Floats, weights: Floats) -> Any:
        """The second stage."""
        return self._regress(X, imputed, weights)

    def _fit_effect(self, X: Floats, y: Floats, treated: Bools, weights: Floats) -> None:
        self._propensity = fit_learner(propensity_model(), X, treated, weights)
        self._effect_models = []
        for arm, sign in ((~treated, -1), (treated, 1)):
            # The other arm's model supplies the outcome that was not seen (equations 8 and 9).
            other = self._regress(X[~arm], y[~arm], weights[~arm])
            imputed = sign * (y[arm] - predict_finite(other, X[arm]))
            self._effect_models.append(self._regress_effects(X[arm], imputed, weights[arm]))

    def _effect(self, X: Floats) -> Floats:
        score = self._propensity.predict_proba(X)[:, 1]
        from_controls, from_treated = (predict_finite(model, X) for model in self._effect_models)
        return score * from_controls + (1 - score) * from_treated


@settings
class RXLearner(XLearner):
    """The X-learner with Huber's loss in every regression.

    A regression starts from boosting on the absolute error. ``outcome_model`` then learns the
    outcomes clipped to near that start, which is one step of Huber's algorithm and works with any
    learner. The attributes and the other parameters are those of ``XLearner``.

    Parameters
    ----------
    epsilon : float, default=2.0
        Where to clip, in MADs of the start's residuals.

    References
    ----------
    Our variant of Uehara's Section 4.5. ``HuberXLearner`` has the paper's recipe.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import RXLearner
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(400, 1))
    >>> t = rng.integers(2, size=400)
    >>> y = 2 * t + X[:, 0] + rng.normal(0, 0.3, 400)  # The true effect is 2.
    >>> y[:20] += 30  # Outliers.
    >>> fit = RXLearner(outcome_model="ridge", random_state=0).fit(X, y, treatment=t)
    >>> fit.effect([[0.0]]).round(1)
    array([2.])
    """

    epsilon: Positive = 2.0

    _resists_outliers: ClassVar[bool] = True

    def _regress(self, X: Floats, y: Floats, weights: Floats) -> Any:
        if self._is_tied:
            return super()._regress(X, y, weights)
        pilot = fit_learner(seeded_learner("histgbm_l1", self._seed), X, y, weights)
        start = predict_finite(pilot, X)
        limit = self.epsilon * robust_scale(y - start)
        return super()._regress(X, np.clip(y, start - limit, start + limit), weights)


@settings
class HuberXLearner(XLearner):
    """The paper's robust X-learner: scikit-learn's HuberRegressor in both second stages.

    The effect is thus linear in the covariates, up to the propensity's mixing of the two arms.
    ``outcome_model`` learns only the outcomes, and outliers reach it unchecked.

    The attributes and the other parameters are those of ``XLearner``.

    Parameters
    ----------
    epsilon : float, default=1.35
        At least 1. Residuals beyond this many scales count linearly.

    References
    ----------
    Uehara, Section 4.5.
    """

    epsilon: Annotated[float, Ge(1)] = 1.35

    _resists_outliers: ClassVar[bool] = True

    def _regress_effects(self, X: Floats, imputed: Floats, weights: Floats) -> Any:
        if self._is_tied:
            plain = make_pipeline(StandardScaler(), LinearRegression())
            return fit_learner(plain, X, imputed, weights)
        # In standard units, so that neither its solver nor its slight ridge depends on the user's.
        centre = np.median(imputed)
        spread = robust_scale(imputed)
        huber = HuberRegressor(epsilon=self.epsilon, max_iter=1000)
        model = fit_learner(
            make_pipeline(StandardScaler(), huber), X, (imputed - centre) / spread, weights
        )
        line = model[-1]
        line.coef_ = spread * line.coef_
        line.intercept_ = centre + spread * line.intercept_
        return model
