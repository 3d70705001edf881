"""Choose the method for a study, and run it with the fits that its report needs."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml import tails
from adrf_robust_dml.analysis import two_arms
from adrf_robust_dml.analysis.dependence import hidden_clusters
from adrf_robust_dml.analysis.regression.glm import NoRegression
from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.analysis.roles import Study
from adrf_robust_dml.analysis.second_opinion import SecondOpinion, outcome_range, second_opinion
from adrf_robust_dml.core.errors import DataWarning, InputError, SkewWarning
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators import METHODS, RobustADRF, make_estimator
from adrf_robust_dml.estimators.base import CurveEstimator
from adrf_robust_dml.estimators.paper.effects import EffectEstimator
from adrf_robust_dml.estimators.robust.two_doses import TwoDoseADRF

_TAIL_ROWS = 50_000


@dataclass(frozen=True)
class Caution:
    """A warning that the fit raised."""

    category: type[Warning]
    message: str


@dataclass(frozen=True)
class Analysis:
    """A fit, and all that its report shows.

    Attributes
    ----------
    fit : for a treatment with two values, it gives the two means.
    mean_fit : the curve in which no row is discounted, unless ``fit`` is that or a surface.
    curve : the table of curve.csv.
    effects : the X-learner's conditional effect for each row, for a treatment with two values.
    opinion : the plain regression. Where there is none, ``why_no_opinion`` is a clause.
    dependence : a sentence on clusters that the user did not name.
    """

    study: Study
    request: Request
    method: str
    fit: CurveEstimator
    mean_fit: RobustADRF | None
    curve: pd.DataFrame
    residuals: Floats
    effects: Floats | None
    opinion: SecondOpinion | None
    why_no_opinion: str | None
    tail: tails.Diagnosis | None
    warnings: list[Caution]
    dependence: str | None

    @property
    def is_surface(self) -> bool:
        return self.study.doses.shape[1] > 1

    @property
    def has_two_arms(self) -> bool:
        return isinstance(self.fit, TwoDoseADRF)

    @property
    def doses(self) -> Floats:
        """Those of the first treatment."""
        return self.study.doses.iloc[:, 0].to_numpy()

    @property
    def robust_fit(self) -> RobustADRF | None:
        """The fit, if it has RobustADRF's family, diagnostics and contrasts."""
        return self.fit if isinstance(self.fit, RobustADRF) else None

    @property
    def family(self) -> str:
        """The kind of outcome, which the advice and the figures must suit whatever the method."""
        return _family(self.fit, self.mean_fit)

    @cached_property
    def outcome_range(self) -> tuple[float, float]:
        return outcome_range(self.family, self.study.outcome.to_numpy())

    @property
    def is_chance(self) -> bool:
        """Whether the curve is a probability. With codes such as 1 and 2, it lies between those."""
        return self.outcome_range == (0, 1)

    @property
    def is_skewed(self) -> bool:
        return any(issubclass(each.category, SkewWarning) for each in self.warnings)

    @property
    def mean_counts_impossible_values(self) -> bool:
        """Whether outcomes beyond the family's range forced the mean curve to be gaussian."""
        return self.mean_fit is not None and self.mean_fit.family_ != self.family


def _family(*fits: CurveEstimator | None) -> str:
    return next((fit.family_ for fit in fits if isinstance(fit, RobustADRF)), "gaussian")


def _choose_method(study: Study, request: Request) -> str:
    method = request.method and (
        request.method if ":" in request.method else request.method.lower()
    )
    if method is None:
        is_binary = study.doses.iloc[:, 0].nunique() == 2
        method = (
            "shift" if study.doses.shape[1] > 1 else "rx_learner" if is_binary else "robust_adrf"
        )
    is_series = study.time_covariate is not None and study.clusters is None
    return f"{method}_ts" if is_series and f"{method}_ts" in METHODS else method


def _estimators(study: Study, request: Request, method: str) -> tuple[CurveEstimator, Any]:
    """The curve's estimator and, for a treatment with two values, that of each row's effect."""
    chosen = make_estimator(method, **{"random_state": request.seed} | request.settings)
    learner = None
    if isinstance(chosen, EffectEstimator):
        if request.grid is not None:
            raise InputError("--grid does not apply to a treatment with two values")
        # A learner that the user named is run, so that its limit is reported and not passed over.
        if request.method or not two_arms.has_too_many_levels(study):
            learner = chosen
        chosen = TwoDoseADRF(
            robust=method == "rx_learner", grid=two_arms.arms(study), random_state=request.seed
        )
    elif not isinstance(chosen, CurveEstimator):
        raise InputError(f"fit needs one of this package's estimators, and {method} is not")
    elif request.grid is not None:
        chosen.set_params(grid=request.grid_setting())
    if request.family is not None:
        if not isinstance(chosen, RobustADRF):
            raise InputError(
                f"--family does not apply to the method {method}, which has no outcome families. "
                "robust_adrf has them, for one treatment."
            )
        chosen.set_params(family=request.family)
    if study.doses.shape[1] > 1 and request.method is None:
        chosen.set_params(bandwidth=request.settings.get("bandwidth", "anisotropic"))
    return chosen, learner


def _fitted(estimator: Any, study: Study, is_series: bool = False) -> Any:
    """A time-series method takes out the trend and makes its blocks by itself."""
    return estimator.fit(
        study.covariates if is_series else study.adjusted_for,
        study.outcome,
        treatment=study.doses,
        sample_weight=study.weights,
        groups=study.clusters if is_series else study.groups,
    )


def _curve_table(fit: CurveEstimator, level: float) -> pd.DataFrame:
    table, band = fit.confint(level), fit.confint(level, uniform=True)
    table = table.assign(uniform_lower=band["lower"], uniform_upper=band["upper"])
    if isinstance(fit, TwoDoseADRF):
        table["slope"] = np.diff(fit.curve_)[0] / np.diff(fit.grid_)[0]
    elif fit.slope_.ndim > 1:
        table = table.assign(**{f"slope_{j + 1}": each for j, each in enumerate(fit.slope_.T)})
    else:
        table["slope"] = fit.slope_
    table["supported"] = fit.supported_
    if isinstance(fit, RobustADRF):
        if not isinstance(fit, TwoDoseADRF):
            slope = fit.confint(level, slope=True)
            table = table.assign(slope_lower=slope["lower"], slope_upper=slope["upper"])
        table = table.join(fit.diagnostics_.drop(columns="dose"))
    return table


def _mean_fit(fit: CurveEstimator, study: Study) -> RobustADRF:
    """The doubly robust curve in which no row is discounted."""
    if isinstance(fit, RobustADRF):
        plain = clone(fit).set_params(robust=False, family=fit.family_)
    else:
        plain = RobustADRF(robust=False, grid=fit.grid_, random_state=fit.random_state)
    with warnings.catch_warnings(action="ignore"):  # They would repeat the main fit's.
        try:
            return _fitted(plain, study)
        except InputError:  # Some outcomes are impossible in the family, such as 99 for a 0 or 1.
            return _fitted(plain.set_params(family="gaussian"), study)


def _opinion(
    study: Study,
    fit: CurveEstimator,
    mean_fit: RobustADRF | None,
    curve: pd.DataFrame,
    level: float,
) -> tuple[SecondOpinion | None, str | None]:
    """The plain regression, or else why there is none."""
    if study.doses.shape[1] > 1:
        return None, "it takes one treatment"
    try:
        return second_opinion(study, fit, curve, _family(fit, mean_fit), level), None
    except NoRegression as cause:
        return None, str(cause)


def _residuals(fit: Any, study: Study) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        residuals = getattr(fit, "residuals_", None)
    if residuals is None:
        order = np.argsort(fit.grid_)
        curve = np.interp(study.doses.iloc[:, 0], fit.grid_[order], fit.curve_[order])
        return study.outcome.to_numpy() - curve
    return residuals


def _tail(residuals: Floats, study: Study) -> tails.Diagnosis | None:
    """None where there are too few rows, or too few distinct outcomes, to have a tail."""
    some = slice(None, None, len(residuals) // _TAIL_ROWS + 1)
    with suppress(InputError):
        if study.outcome.nunique() > 10:
            doses = study.doses.iloc[some, 0] if study.doses.iloc[:, 0].nunique() > 2 else None
            return tails.diagnose(residuals[some], doses=doses, absolute=True)
    return None


def _cautions(caught: list[warnings.WarningMessage]) -> list[Caution]:
    """Those meant for the user, once each."""
    shown = (each for each in caught if issubclass(each.category, DataWarning | ConvergenceWarning))
    return list(dict.fromkeys(Caution(each.category, str(each.message)) for each in shown))


def analyse(study: Study, request: Request, on_stage: Callable[[str], None]) -> Analysis:
    method = _choose_method(study, request)
    chosen, learner = _estimators(study, request, method)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        on_stage("Fitting")
        fit = _fitted(chosen, study, is_series=method.endswith("_ts"))
        effects = None if learner is None else two_arms.row_effects(learner, study, fit)
        on_stage("Computing intervals")
        curve = _curve_table(fit, request.level)

    mean_fit = None
    if study.doses.shape[1] == 1 and getattr(fit, "robust", True):
        on_stage("Fitting the mean curve")
        mean_fit = _mean_fit(fit, study)
        curve = curve.join(mean_fit.confint(request.level).drop(columns="dose").add_prefix("mean_"))

    on_stage("Fitting a plain regression")
    opinion, why_no_opinion = _opinion(study, fit, mean_fit, curve, request.level)
    if opinion is not None:
        curve = curve.join(opinion.curve.add_prefix("regression_"))

    on_stage("Checking the tails")
    residuals = _residuals(fit, study)
    return Analysis(
        study=study,
        request=request,
        method=method,
        fit=fit,
        mean_fit=mean_fit,
        curve=curve,
        residuals=residuals,
        effects=effects,
        opinion=opinion,
        why_no_opinion=why_no_opinion,
        tail=None if _family(fit, mean_fit) == "binary" else _tail(residuals, study),
        warnings=_cautions(caught),
        dependence=hidden_clusters(study, residuals) if study.time is None else None,
    )
