"""scikit-learn estimators of dose-response curves, and their names in configs.

Each class is imported when it is first asked for, so a fit waits only for its own method.
"""

from collections import UserDict
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.names import resolve

if TYPE_CHECKING:
    from adrf_robust_dml.estimators.paper.dml import HuberDML, QuantileDML, StandardDML, WinsorDML
    from adrf_robust_dml.estimators.paper.effects import RXLearner, XLearner
    from adrf_robust_dml.estimators.paper.local import NaiveLL
    from adrf_robust_dml.estimators.paper.shift import SHIFT, GNCFixed
    from adrf_robust_dml.estimators.robust.estimator import RobustADRF

__all__ = [
    "METHODS",
    "SHIFT",
    "GNCFixed",
    "HuberDML",
    "NaiveLL",
    "QuantileDML",
    "RXLearner",
    "RobustADRF",
    "StandardDML",
    "WinsorDML",
    "XLearner",
    "make_estimator",
]


class _Method:
    """Where a method's class is, under this package, and the settings that its name stands for."""

    def __init__(self, path: str, **settings: Any) -> None:
        self.module, _, self.class_name = path.rpartition(".")
        self.settings = settings

    def load(self) -> Callable[..., Any]:
        cls = getattr(import_module(f"{__name__}.{self.module}"), self.class_name)
        return partial(cls, **self.settings) if self.settings else cls


class _Methods(UserDict[str, Any]):
    """Maps a name to what builds its estimator. Listing or testing the names imports nothing."""

    def __getitem__(self, name: str) -> Callable[..., Any]:
        if isinstance(entry := self.data[name], _Method):
            self.data[name] = entry.load()
        return self.data[name]

    def __repr__(self) -> str:
        return repr(dict(self))


_BUILT_IN = {
    "robust_adrf": _Method("robust.estimator.RobustADRF"),
    "joint_adrf": _Method("robust.joint.JointADRF"),
    "command": _Method("command.Command"),
    "shift": _Method("paper.shift.SHIFT"),
    "gnc_fixed": _Method("paper.shift.GNCFixed"),
    "huber_dml": _Method("paper.dml.HuberDML"),
    "quantile_dml": _Method("paper.dml.QuantileDML"),
    "winsor_dml": _Method("paper.dml.WinsorDML"),
    "standard_dml": _Method("paper.dml.StandardDML"),
    "naive_ll": _Method("paper.local.NaiveLL"),
    "shift_tukey": _Method("paper.shift.SHIFT", loss="tukey"),
    "shift_l1": _Method("paper.shift.SHIFT", outcome_model="lightgbm_l1"),
    "qte_25": _Method("paper.dml.QuantileDML", tau=0.25),
    "qte_75": _Method("paper.dml.QuantileDML", tau=0.75),
    "winsor_dml_raw": _Method("paper.dml.RawWinsorDML"),
    "mom_dml": _Method("paper.alternatives.MedianOfMeansDML"),
    "catoni_dml": _Method("paper.alternatives.CatoniDML"),
    "catoni_dml_bounded": _Method("paper.alternatives.CatoniDML", bounded=True),
    "trimmed_dml": _Method("paper.alternatives.TrimmedDML"),
    "trimmed_ll": _Method("paper.alternatives.TrimmedLocalLinear"),
    "mm_lpr_tukey": _Method("paper.alternatives.MMLocalPolynomial"),
    "robust_loess": _Method("paper.alternatives.RobustLOESS"),
    "robust_loess_converged": _Method("paper.alternatives.ConvergedLOESS"),
    "hybrid_welsch_l1": _Method("paper.alternatives.HybridWelschL1"),
    "hybrid_welsch_l1_anchor": _Method("paper.alternatives.HybridWelschL1", weight_scale="anchor"),
    "conformal_adrf": _Method("paper.bounds.ConformalADRF"),
    "manski_bounds": _Method("paper.bounds.ManskiBounds"),
    "dr_kennedy": _Method("paper.propensity.KennedyDR"),
    "overlap_trimmed_dml": _Method("paper.propensity.OverlapTrimmedDML"),
    "colangelo_lee": _Method("peers.colangelo_lee.ColangeloLee"),
    "econml_spline": _Method("peers.econml_spline.EconMLSpline"),
    "econml_spline_huber": _Method(
        "peers.econml_spline.EconMLSpline", final="huber", outcome_model="lightgbm_l1"
    ),
    "mgcv": _Method("peers.r_methods.Mgcv"),
    "mgcv_robust": _Method("peers.r_methods.Mgcv", robust=True),
    "bart": _Method("peers.r_methods.Bart"),
    "bart_robust": _Method("peers.r_methods.Bart", robust=True),
    "shift_ts": _Method("paper.time_series.SHIFTTimeSeries"),
    "shift_trailing_ts": _Method("paper.time_series.SHIFTTrailing"),
    # Not "gnc_fixed_ts": `adrf fit --time` would then swap it in for gnc_fixed.
    "gnc_fixed_trailing_ts": _Method("paper.time_series.GNCFixedTrailing"),
    "standard_dml_ts": _Method("paper.time_series.StandardDMLTimeSeries"),
    "winsor_dml_ts": _Method("paper.time_series.WinsorDMLTimeSeries"),
    "rx_learner": _Method("paper.effects.RXLearner"),
    "rx_learner_huber": _Method("paper.effects.HuberXLearner"),
    "x_learner": _Method("paper.effects.XLearner"),
    "econml_linear_dml": _Method("peers.libraries.EconMLEffect", kind="linear_dml"),
    "econml_causal_forest": _Method("peers.libraries.EconMLEffect", kind="causal_forest"),
    "econml_dr_learner": _Method("peers.libraries.EconMLEffect", kind="dr_learner"),
    "doubleml_irm": _Method("peers.libraries.DoubleMLEffect"),
    "causalml_x": _Method("peers.libraries.CausalMLEffect", kind="x"),
    "causalml_r": _Method("peers.libraries.CausalMLEffect", kind="r"),
    "causalml_dr": _Method("peers.libraries.CausalMLEffect", kind="dr"),
}
METHODS = _Methods(_BUILT_IN)


def __getattr__(name: str) -> Any:
    for method in _BUILT_IN.values():
        if method.class_name == name and not method.settings:
            return method.load()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def make_estimator(method: str, **settings: Any) -> Any:
    """Build an estimator from the name that a config would give it.

    Parameters
    ----------
    method : str
        A method's name, such as "robust_adrf", "shift" or "huber_dml", or "module:Name" for a
        class of your own. The manual's page "Methods" lists the names.
    **settings
        Parameters of the method's class. They are checked now, before any fit.

    Returns
    -------
    estimator
        Not yet fitted.

    Raises
    ------
    InputError
        If the method or a setting is unknown, or a setting is out of its range.

    Examples
    --------
    >>> from adrf_robust_dml import make_estimator
    >>> make_estimator("qte_25", h_scale=2.0)
    QuantileDML(h_scale=2.0, tau=0.25)
    """
    build = resolve("method", method, METHODS)
    return build(**checked(build, settings))
