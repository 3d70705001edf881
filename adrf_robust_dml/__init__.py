"""Dose-response curves that resist outliers, and a reproduction of the SHIFT paper.

Where to start:

- ``analyse`` goes from a table to a report, as ``adrf fit`` does.
- ``RobustADRF`` fits one curve, and ``questions`` asks what follows from it.
- ``SHIFT`` and the other estimators are the paper's. ``make_estimator`` builds any by its name.
- ``simulate`` draws data whose true curve is known, and ``tails`` examines extreme values.

The names in ``__all__`` and the command line are the public surface. They load on first use, so
that ``adrf --help`` does not wait for scikit-learn.

Examples
--------
The true curve is recovered, though a tenth of the outcomes are corrupted:

>>> from adrf_robust_dml import RobustADRF, simulate
>>> data = simulate("parabola", p=0.1)
>>> fit = RobustADRF(random_state=0).fit(data.X, data.y, treatment=data.treatment)
>>> bool(abs(fit.curve_ - data.curve(fit.grid_)).max() < 0.25)
True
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
    from adrf_robust_dml.estimators.robust.spec.document import Spec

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
    "Spec",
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
    """Import a public name when it is first asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("questions", "tails"):
        return import_module(f"{__name__}.{name}")
    homes = {
        "Dataset": "dgps",
        "simulate": "dgps",
        "analyse": "analysis.result",
        "Spec": "estimators.robust.spec.document",
    }
    return getattr(import_module(f"{__name__}.{homes.get(name, 'estimators')}"), name)


def __dir__() -> list[str]:
    """List the public names, loaded or not, for completion in a notebook."""
    return sorted(__all__)
