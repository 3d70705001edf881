"""A table's series: each row's earlier doses, read before any row is left out."""

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.history import History, find_history
from adrf_robust_dml.estimators.sample import MIN_ROWS
from adrf_robust_dml.estimators.series import check_rows
from adrf_robust_dml.intake.columns import Column


def read_history(
    time: Column, doses: Floats, series: list[Column], lags: int | None, reasons: np.ndarray
) -> tuple[History | None, list[str]]:
    """The history of every row of the table, and a sentence on the rows that its lags cost.

    Those rows get their reason in ``reasons``. With no ``lags``, a table that is no regular series
    has no history, and that is no error.
    """
    try:
        history = find_history(time, doses, series[0].values if series else None, lags or 0)
    except InputError:
        if lags:
            raise
        return None, []
    if not lags:
        return history, []
    is_usable = reasons == ""
    sentence = check_rows(history, is_usable, MIN_ROWS)
    reasons[is_usable & ~history.is_complete] = "an unknown earlier dose"
    return history, [sentence]
