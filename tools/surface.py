"""The public classes and functions, by page of the API reference.

The manual's site is made from this list, and tests/test_docstrings.py checks the same list. It is
read from the package's own exports and tables of names, so a new method or DGP needs no entry here.
"""

import inspect
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import adrf_robust_dml
from adrf_robust_dml import questions, tails
from adrf_robust_dml.analysis.result import Result
from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.estimators.base import CurveEstimator
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.trial import Trial


def _exports(module: ModuleType) -> list[Any]:
    """Functions first, then the classes that they return."""
    found = [getattr(module, name) for name in module.__all__]
    return sorted((each for each in found if not inspect.ismodule(each)), key=inspect.isclass)


def _distinct(objects: Iterable[Any]) -> list[Any]:
    """Several names in a config can stand for one class, with settings bound by ``partial``."""
    return list(dict.fromkeys(getattr(each, "func", each) for each in objects))


def pages() -> dict[str, list[Any]]:
    """Map each page's title to what it describes."""
    top = _exports(adrf_robust_dml)
    robust = adrf_robust_dml.RobustADRF
    methods = _distinct([adrf_robust_dml.make_estimator, CurveEstimator, *METHODS.values()])
    found = {
        "Analysing a table": [adrf_robust_dml.analyse, Result],
        "RobustADRF": [robust, adrf_robust_dml.Spec],
        "Questions": _exports(questions),
        "Other estimators": [each for each in methods if each is not robust],
        "Tails": _exports(tails),
        "Simulated data": _distinct(
            [adrf_robust_dml.simulate, adrf_robust_dml.Dataset, *DGPS.values()]
        ),
        "Measures": _distinct([Trial, *MEASURES.values()]),
        "Errors and warnings": [
            each for each in top if inspect.isclass(each) and issubclass(each, Exception)
        ],
    }
    if unplaced := set(top).difference(*found.values()):
        raise LookupError(f"exported, but on no page of the API reference: {unplaced}")
    return found


def path_of(public: Any) -> str:
    """The dotted path at which it is defined."""
    return f"{public.__module__}.{public.__qualname__}"


def names_in_configs(public: Any) -> list[str]:
    """The names that stand for it, with or without settings of their own."""
    named = [*METHODS.items(), *DGPS.items(), *MEASURES.items()]
    return [name for name, each in named if getattr(each, "func", each) is public]
