"""scikit-learn estimators of dose-response curves, and their names in configs."""

from collections.abc import Callable
from typing import Any

from adrf_robust_dml.core.arguments import checked
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.estimators.dml import HuberDML, QuantileDML, StandardDML, WinsorDML
from adrf_robust_dml.estimators.local import NaiveLL
from adrf_robust_dml.estimators.shift import SHIFT, GNCFixed

METHODS: dict[str, Callable[..., Any]] = {
    "shift": SHIFT,
    "gnc_fixed": GNCFixed,
    "huber_dml": HuberDML,
    "quantile_dml": QuantileDML,
    "winsor_dml": WinsorDML,
    "standard_dml": StandardDML,
    "naive_ll": NaiveLL,
}


def make_estimator(method: str, **settings: Any) -> Any:
    """An unfitted estimator for a method that is named as in a config."""
    build = resolve("method", method, METHODS)
    return build(**checked(build, settings))
