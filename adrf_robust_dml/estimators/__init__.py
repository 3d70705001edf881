"""scikit-learn estimators of dose-response curves, and their names in configs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.estimators import alternatives, bounds, peers, propensity, time_series
from adrf_robust_dml.estimators.colangelo_lee import ColangeloLee
from adrf_robust_dml.estimators.dml import HuberDML, QuantileDML, StandardDML, WinsorDML
from adrf_robust_dml.estimators.econml_spline import EconMLSpline
from adrf_robust_dml.estimators.effects import RXLearner, XLearner
from adrf_robust_dml.estimators.local import NaiveLL
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.shift import SHIFT, GNCFixed

METHODS: dict[str, Callable[..., Any]] = {
    "robust_adrf": RobustADRF,
    "shift": SHIFT,
    "gnc_fixed": GNCFixed,
    "huber_dml": HuberDML,
    "quantile_dml": QuantileDML,
    "winsor_dml": WinsorDML,
    "standard_dml": StandardDML,
    "naive_ll": NaiveLL,
    "shift_tukey": partial(SHIFT, loss="tukey"),
    "qte_25": partial(QuantileDML, tau=0.25),
    "qte_75": partial(QuantileDML, tau=0.75),
    "mom_dml": alternatives.MedianOfMeansDML,
    "catoni_dml": alternatives.CatoniDML,
    "trimmed_dml": alternatives.TrimmedDML,
    "trimmed_ll": alternatives.TrimmedLocalLinear,
    "mm_lpr_tukey": alternatives.MMLocalPolynomial,
    "robust_loess": alternatives.RobustLOESS,
    "hybrid_welsch_l1": alternatives.HybridWelschL1,
    "conformal_adrf": bounds.ConformalADRF,
    "manski_bounds": bounds.ManskiBounds,
    "dr_kennedy": propensity.KennedyDR,
    "overlap_trimmed_dml": propensity.OverlapTrimmedDML,
    "colangelo_lee": ColangeloLee,
    "econml_spline": EconMLSpline,
    "econml_spline_huber": partial(EconMLSpline, final="huber", outcome_model="lightgbm_l1"),
    "shift_ts": time_series.SHIFTTimeSeries,
    "standard_dml_ts": time_series.StandardDMLTimeSeries,
    "winsor_dml_ts": time_series.WinsorDMLTimeSeries,
    "rx_learner": RXLearner,
    "x_learner": XLearner,
    "econml_linear_dml": partial(peers.EconMLEffect, kind="linear_dml"),
    "econml_causal_forest": partial(peers.EconMLEffect, kind="causal_forest"),
    "econml_dr_learner": partial(peers.EconMLEffect, kind="dr_learner"),
    "doubleml_irm": peers.DoubleMLEffect,
    "causalml_x": partial(peers.CausalMLEffect, kind="x"),
    "causalml_r": partial(peers.CausalMLEffect, kind="r"),
    "causalml_dr": partial(peers.CausalMLEffect, kind="dr"),
}


def make_estimator(method: str, **settings: Any) -> Any:
    """An unfitted estimator for a method that is named as in a config."""
    build = resolve("method", method, METHODS)
    return build(**checked(build, settings))
