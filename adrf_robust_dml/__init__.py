"""Dose-response curves that resist outliers, and a reproduction of the SHIFT paper.

The names in ``__all__`` and the command line are the public surface. They load on first use, so
that ``adrf --help`` does not wait for scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adrf_robust_dml.core.errors import (
    BlanksWarning,
    ConfoundingWarning,
    DataWarning,
    InputError,
    OverlapWarning,
    ReadingWarning,
    SkewWarning,
    SupportWarning,
)

if TYPE_CHECKING:
    from adrf_robust_dml import questions, tails
    from adrf_robust_dml.analysis.result import analyse
    from adrf_robust_dml.dgps import Dataset, simulate
    from adrf_robust_dml.estimators import (
        SHIFT,
        GNCFixed,
        HuberDML,
        NaiveLL,
        QuantileDML,
        RobustADRF,
        RXLearner,
        StandardDML,
        WinsorDML,
        XLearner,
        make_estimator,
    )

__version__ = "0.1.0"

__all__ = [
    "SHIFT",
    "BlanksWarning",
    "ConfoundingWarning",
    "DataWarning",
    "Dataset",
    "GNCFixed",
    "HuberDML",
    "InputError",
    "NaiveLL",
    "OverlapWarning",
    "QuantileDML",
    "RXLearner",
    "ReadingWarning",
    "RobustADRF",
    "SkewWarning",
    "StandardDML",
    "SupportWarning",
    "WinsorDML",
    "XLearner",
    "analyse",
    "make_estimator",
    "questions",
    "simulate",
    "tails",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("questions", "tails"):
        return import_module(f"{__name__}.{name}")
    homes = {"Dataset": "dgps", "simulate": "dgps", "analyse": "analysis.result"}
    return getattr(import_module(f"{__name__}.{homes.get(name, 'estimators')}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
