"""Learners that pick their columns by name or by type, and so need a data frame."""

import re
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import ColumnTransformer, make_column_selector

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.nuisance.nesting import is_search, parts_of
from adrf_robust_dml.nuisance.weighting import fit_learner

T = TypeVar("T")
_LONGEST_CAUSE = 300


def _cause(error: Exception) -> str:
    """A search reports whole tracebacks, whose last line is the cause."""
    lines = str(error).strip().splitlines() or [""]
    if "Traceback" in str(error):
        return lines[-1][:_LONGEST_CAUSE]
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{kind}{lines[0]}"[:_LONGEST_CAUSE]


class OnFrame(RegressorMixin, BaseEstimator):
    """A regressor of a numeric matrix, whose ``learner`` sees a data frame.

    Parameters
    ----------
    learner : regressor
    to_frame : callable
        Turns any rows of the matrix into the frame that the user's columns would have made.
    """

    def __init__(self, learner: Any, to_frame: Callable[[Floats], pd.DataFrame]) -> None:
        self.learner = learner
        self.to_frame = to_frame

    def __sklearn_clone__(self) -> "OnFrame":
        return OnFrame(clone(self.learner, safe=False), self.to_frame)

    def fit(self, X: Floats, y: np.ndarray, sample_weight: Floats | None = None) -> Self:
        self.model_ = fit_learner(self.learner, self.to_frame(X), y, sample_weight)
        return self

    def predict(self, X: Floats) -> Floats:
        try:
            return self.model_.predict(self.to_frame(X))
        except ValueError as error:  # Such as a level that its encoder never saw.
            name = type(self.learner).__name__
            raise InputError(f"the learner {name} could not predict: {_cause(error)}") from error


def _picks_by_name(columns: Any) -> bool:
    if isinstance(columns, slice):
        columns = [columns.start, columns.stop]
    # x0, x1 and so on are the names that scikit-learn's own steps give to a matrix's columns.
    names = [each for each in np.ravel(columns) if isinstance(each, str)]
    is_own = [re.fullmatch(r"x\d+", name) is None for name in names]
    return isinstance(columns, make_column_selector) or any(is_own)


def _searches_by_name(learner: Any) -> bool:
    """A search passes over the candidates that fail, so on a matrix it could seem to work."""
    parts = [part for _, part in parts_of(learner)]
    return any(map(is_search, parts)) and any(
        _picks_by_name(columns)
        for part in parts
        if isinstance(part, ColumnTransformer)
        for _, _, columns in part.transformers
    )


def on_matrix_or_frame(learner: Any, on_matrix: Callable[[], T], on_frame: Callable[[], T]) -> T:
    """Do a job with a user's ``learner`` on the numeric matrix or, if that fails, on a frame.

    Only a trial can tell which it needs, since any function or class within it may use names.

    Parameters
    ----------
    learner : regressor
    on_matrix, on_frame : callable
        The job in each form, taking no argument.

    Returns
    -------
    What the first that succeeds returns.

    Raises
    ------
    InputError
        If both fail, with the cause of each.
    """
    attempts = [("a numeric matrix", on_matrix), ("a data frame", on_frame)]
    if _searches_by_name(learner):
        attempts.reverse()
    failures: dict[str, Exception] = {}
    state = np.random.get_state()  # noqa: NPY002
    for form, attempt in attempts:
        try:
            with config_context(enable_metadata_routing=False):
                return attempt()
        except (MemoryError, Warning):
            raise
        except Exception as error:
            failures[form] = error
        finally:
            # Some learners, such as SVR, draw from the global state and take no seed.
            np.random.set_state(state)  # noqa: NPY002
    first, second = failures.values()
    if isinstance(first, InputError):
        raise first
    causes = [f"On {form}: {_cause(error).rstrip('.')}." for form, error in failures.items()]
    if _cause(first) == _cause(second):
        causes = [_cause(first)]
    raise InputError(f"the learner {type(learner).__name__} failed. {' '.join(causes)}") from second
