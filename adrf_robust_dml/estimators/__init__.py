"""scikit-learn estimators of dose-response curves, and their names in configs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.estimators.paper import alternatives, bounds, propensity, time_series
from adrf_robust_dml.estimators.paper.dml import (
    HuberDML,
    QuantileDML,
    RawWinsorDML,
    StandardDML,
    WinsorDML,
)
from adrf_robust_dml.estimators.paper.effects import HuberXLearner, RXLearner, XLearner
from adrf_robust_dml.estimators.paper.local import NaiveLL
from adrf_robust_dml.estimators.paper.shift import SHIFT, GNCFixed
from adrf_robust_dml.estimators.peers import libraries
from adrf_robust_dml.estimators.peers.colangelo_lee import ColangeloLee
from adrf_robust_dml.estimators.peers.econml_spline import EconMLSpline
from adrf_robust_dml.estimators.robust.estimator import RobustADRF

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
    "winsor_dml_raw": RawWinsorDML,
    "mom_dml": alternatives.MedianOfMeansDML,
    "catoni_dml": alternatives.CatoniDML,
    "catoni_dml_bounded": partial(alternatives.CatoniDML, bounded=True),
    "trimmed_dml": alternatives.TrimmedDML,
    "trimmed_ll": alternatives.TrimmedLocalLinear,
    "mm_lpr_tukey": alternatives.MMLocalPolynomial,
    "robust_loess": alternatives.RobustLOESS,
    "robust_loess_converged": alternatives.ConvergedLOESS,
    "hybrid_welsch_l1": alternatives.HybridWelschL1,
    "hybrid_welsch_l1_anchor": partial(alternatives.HybridWelschL1, weight_scale="anchor"),
    "conformal_adrf": bounds.ConformalADRF,
    "manski_bounds": bounds.ManskiBounds,
    "dr_kennedy": propensity.KennedyDR,
    "overlap_trimmed_dml": propensity.OverlapTrimmedDML,
    "colangelo_lee": ColangeloLee,
    "econml_spline": EconMLSpline,
    "econml_spline_huber": partial(EconMLSpline, final="huber", outcome_model="lightgbm_l1"),
    "shift_ts": time_series.SHIFTTimeSeries,
    "shift_trailing_ts": time_series.SHIFTTrailing,
    # Not "gnc_fixed_ts": `adrf fit --time` would then swap it in for gnc_fixed.
    "gnc_fixed_trailing_ts": time_series.GNCFixedTrailing,
    "standard_dml_ts": time_series.StandardDMLTimeSeries,
    "winsor_dml_ts": time_series.WinsorDMLTimeSeries,
    "rx_learner": RXLearner,
    "rx_learner_huber": HuberXLearner,
    "x_learner": XLearner,
    "econml_linear_dml": partial(libraries.EconMLEffect, kind="linear_dml"),
    "econml_causal_forest": partial(libraries.EconMLEffect, kind="causal_forest"),
    "econml_dr_learner": partial(libraries.EconMLEffect, kind="dr_learner"),
    "doubleml_irm": libraries.DoubleMLEffect,
    "causalml_x": partial(libraries.CausalMLEffect, kind="x"),
    "causalml_r": partial(libraries.CausalMLEffect, kind="r"),
    "causalml_dr": partial(libraries.CausalMLEffect, kind="dr"),
}


def make_estimator(method: str, **settings: Any) -> Any:
    """An unfitted estimator for a method that is named as in a config."""
    build = resolve("method", method, METHODS)
    return build(**checked(build, settings))
