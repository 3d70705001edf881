"""What a fit with lags takes from its series: the clusters, and the covariates of time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import BlanksWarning, InputError, warn
from adrf_robust_dml.core.notes import Note, note, note_if
from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.estimators.history import History, are_periods, find_history
from adrf_robust_dml.intake.arguments import column_names, read_covariates, read_groups

BLOCKS = "block of time"

# These are our choices.
_FEWEST_BLOCKS = 10  # Fewer clusters give too rough a variance.
_WINDOWS_A_BLOCK = 4  # Rows within a window of lags share doses, so a block spans several.
_MANY_SERIES = 20  # Enough to stand as clusters.
_MANY_LOST = 0.25  # The share of the rows that gaps may cost before that is a warning.


def blocks_of(history: History) -> Ints:
    """Runs of consecutive times, for rows that all have one. Their number and length both grow."""
    times, places = np.unique(history.time.values, return_inverse=True)
    length = max(np.sqrt(len(times)), _WINDOWS_A_BLOCK * (history.lags + 1))
    count = min(max(int(len(times) / length), _FEWEST_BLOCKS), len(times))
    return places * count // len(times)


def clusters_of(history: History, series_name: str) -> pd.DataFrame:
    """One or two columns of clusters, for rows that all have a time.

    Blocks of time run across all the series, which may share the shocks of a day. Many series
    are clusters as well, which allows for dependence that outlasts a block. In a short panel
    each time has an effect, which takes its shocks, and blocks would be too short: there the
    series alone are the clusters.
    """
    series = {series_name: history.series}
    if are_periods(history.time.values, history.doses[history.places]):
        return pd.DataFrame(series)
    blocks = {BLOCKS: blocks_of(history)}
    return pd.DataFrame(blocks if history.series.max() + 1 < _MANY_SERIES else series | blocks)


def check_rows(history: History, is_usable: Bools, least: int) -> str:
    """A sentence on the usable rows that lack an earlier dose: a ``Note``, unless gaps cost many.

    Raises an InputError if fewer than ``least`` rows are left.
    """
    kept, total = int(np.sum(is_usable & history.is_complete)), int(np.sum(is_usable))
    sentence = (
        f"Lags are counted in {history.unit}. {total - kept:,} of "
        f"{total:,} rows lack a dose at some lag up to {history.lags:,}, and are left out"
    )
    advice = (
        "Each gap or blank dose costs as many rows as there are lags. Ask for fewer lags, or fill "
        "short gaps from another source. If closed days do not count, number the open ones, and "
        "give that column as the time."
    )
    if kept < least:
        raise InputError(f"too few rows for so many lags. {sentence}. {advice}")
    at_starts = history.lags * len(np.unique(history.series[is_usable]))
    are_few = total - kept - at_starts <= _MANY_LOST * total
    return note_if(are_few, f"{sentence}." if are_few else f"{sentence}. {advice}")


def _named(table: pd.DataFrame, argument: str) -> pd.DataFrame:
    """One column, under its own name or else the argument's."""
    if table.shape[1] != 1:
        raise InputError(f"with lags, {argument} should be one column, not {table.shape[1]}")
    return table if isinstance(table.columns[0], str) else table.set_axis([argument], axis=1)


def read_series(tables: dict[str, Any], doses: Floats, lags: int, least_rows: int) -> History:
    """The history of ``fit``'s rows, whose arguments are in ``tables``.

    The "groups" there name the series. They and the "time" join "X", and the clusters that the
    intervals need take their place.
    """
    if "time" not in tables or not lags:
        raise InputError("time and lags go together: give fit a time, and set lags to 1 or more")
    if "strata" in tables:
        raise InputError("lags cannot be combined with strata")
    (time,) = read_covariates(_named(tables["time"], "time"))
    if time.kind == "category":
        raise InputError("time should hold dates or numbers")
    name, series = "groups", None
    if "groups" in tables:
        name, series = _named(tables["groups"], name).columns[0], read_groups(tables["groups"])
    history = find_history(time, doses, None if series is None else series.values, lags)
    if isinstance(sentence := check_rows(history, history.known >= 0, least_rows), Note):
        note(str(sentence))
    else:
        warn(sentence, BlanksWarning)

    if time.kind == "number":  # As a duration, it gets a trend.
        time = replace(time, kind="duration", values=time.values / history.step_length)
    added = {time.name: time.series().array}
    if series is not None and history.series.any():
        added[name] = series.series().array
    covariates = tables.get("X", pd.DataFrame(index=range(len(doses))))
    tables["X"] = covariates.set_axis(column_names(covariates), axis=1).assign(**added)

    complete = np.flatnonzero(history.is_complete)
    clusters = clusters_of(history.take(complete), name).set_axis(complete)
    tables["groups"] = clusters.reindex(range(len(doses)))  # The other rows take no part.
    return history
