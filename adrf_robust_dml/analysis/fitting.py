"""Choose the method for a study, and run it with the fits that its report needs."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml import tails
from adrf_robust_dml.analysis.dependence import hidden_clusters
from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.analysis.roles import Study
from adrf_robust_dml.core.errors import DataWarning, InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators import METHODS, RobustADRF, make_estimator
from adrf_robust_dml.estimators.base import CurveEstimator
from adrf_robust_dml.estimators.paper.effects import EffectEstimator
from adrf_robust_dml.estimators.robust.two_doses import TwoDoseADRF

_FEWEST_TIME_BLOCKS = 10
_TAIL_ROWS = 50_000


@dataclass(frozen=True)
class Analysis:
    """``curve`` is the table of curve.csv. For a binary treatment ``fit`` gives the two means,
    and ``effects`` is the X-learner's conditional effect for each row."""

    study: Study
    request: Request
    method: str
    fit: CurveEstimator
    mean_fit: RobustADRF | None
    curve: pd.DataFrame
    residuals: Floats
    effects: Floats | None
    tail: tails.Diagnosis | None
    warnings: list[str]
    dependence: str | None

    @property
    def is_surface(self) -> bool:
        return self.study.doses.shape[1] > 1

    @property
    def is_binary(self) -> bool:
        return self.effects is not None

    @property
    def robust_fit(self) -> RobustADRF | None:
        """The fit, if it has RobustADRF's diagnostics and contrasts."""
        return self.fit if isinstance(self.fit, RobustADRF) else None


def _choose_method(study: Study, request: Request) -> str:
    method = request.method and (
        request.method if ":" in request.method else request.method.lower()
    )
    if method is None:
        is_binary = study.doses.iloc[:, 0].nunique() == 2
        method = (
            "shift" if study.doses.shape[1] > 1 else "rx_learner" if is_binary else "robust_adrf"
        )
    is_series = study.time is not None and study.clusters is None
    return f"{method}_ts" if is_series and f"{method}_ts" in METHODS else method


def time_blocks(time: pd.Series) -> np.ndarray:
    """Runs of consecutive times, to stand as clusters. Their number and length both grow."""
    levels, position = np.unique(time, return_inverse=True)
    count = min(max(int(np.sqrt(len(levels))), _FEWEST_TIME_BLOCKS), len(levels))
    return position * count // max(len(levels), 1)


def _fitted(estimator: Any, study: Study, method: str) -> Any:
    X, groups = study.covariates, study.clusters
    if study.time is not None and not method.endswith("_ts"):
        X = X.assign(**{str(study.time.name): study.time})
        groups = time_blocks(study.time) if groups is None else groups
    return estimator.fit(
        X, study.outcome, treatment=study.doses, sample_weight=study.weights, groups=groups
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
        plain = clone(fit)
    else:
        plain = RobustADRF(grid=fit.grid_, random_state=fit.random_state)
    with warnings.catch_warnings(action="ignore"):  # They would repeat the main fit's.
        return _fitted(plain.set_params(robust=False), study, "")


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


def analyse(study: Study, request: Request, on_stage: Callable[[str], None]) -> Analysis:
    method, effects, mean_fit = _choose_method(study, request), None, None
    chosen = make_estimator(method, **{"random_state": request.seed} | request.settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        on_stage("Fitting")
        if isinstance(chosen, EffectEstimator):
            if request.grid is not None:
                raise InputError("--grid does not apply to a treatment with two values")
            effects = _fitted(chosen, study, method).effect_
            chosen = TwoDoseADRF(
                robust=method == "rx_learner", grid=chosen.grid_, random_state=request.seed
            )
        elif not isinstance(chosen, CurveEstimator):
            raise InputError(f"fit needs one of this package's estimators, and {method} is not")
        elif request.grid is not None:
            chosen.set_params(grid=request.grid_setting())
        if study.doses.shape[1] > 1 and request.method is None:
            chosen.set_params(bandwidth=request.settings.get("bandwidth", "anisotropic"))
        fit = _fitted(chosen, study, method)
        on_stage("Computing intervals")
        curve = _curve_table(fit, request.level)
    if study.doses.shape[1] == 1 and getattr(fit, "robust", True):
        on_stage("Fitting the mean curve")
        mean_fit = _mean_fit(fit, study)
        curve = curve.join(mean_fit.confint(request.level).drop(columns="dose").add_prefix("mean_"))
    on_stage("Checking the tails")
    residuals = _residuals(fit, study)
    shown = (each for each in caught if each.category in (DataWarning, ConvergenceWarning))
    messages = list(dict.fromkeys(str(each.message) for each in shown))
    return Analysis(
        study=study,
        request=request,
        method=method,
        fit=fit,
        mean_fit=mean_fit,
        curve=curve,
        residuals=residuals,
        effects=effects,
        tail=_tail(residuals, study),
        warnings=messages,
        dependence=hidden_clusters(study, residuals) if study.time is None else None,
    )
