"""Dates as people write them."""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats

_NUMERIC = r"^([0-9]{1,2})[./-]([0-9]{1,2})[./-]([0-9]{4}|[0-9]{2})\b"
_YEAR_FIRST = r"^[0-9]{4}[./-][0-9]{1,2}\b"
_MONTH_NAME = r"(?i)\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*[0-9]{2}"


def _is_day_first(cells: pd.Series, name: str) -> bool:
    first, second = (pd.to_numeric(cells.str.extract(_NUMERIC)[k]).max() > 12 for k in (0, 1))
    if first == second:
        raise InputError(
            f"the dates in {name!r}, such as {cells.iloc[0]!r}, do not show whether the day or "
            "the month comes first. Give --day-first or --month-first."
        )
    return bool(first)


def as_days(cells: pd.Series, name: str, day_first: bool | None) -> Floats | None:
    """Days since 1970, with NaN for a cell that is no date; None if most are not dates."""
    distinct = pd.Series(cells[cells != ""].unique())
    for pattern in (_YEAR_FIRST, _NUMERIC, _MONTH_NAME):
        shaped = distinct.str.count(pattern) > 0
        if cells.isin(distinct[shaped]).sum() > (cells != "").sum() / 2:
            break
    else:
        return None
    distinct = distinct[shaped]
    if pattern == _NUMERIC and day_first is None:
        day_first = _is_day_first(distinct, name)
    day_first = pattern == _NUMERIC and bool(day_first)
    moments = pd.to_datetime(
        distinct, errors="coerce", utc=True, format="mixed", dayfirst=day_first
    )
    days = (moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    by_text = pd.Series(days.to_numpy(dtype=float), index=distinct.to_numpy(dtype=object))
    found = by_text.reindex(cells.to_numpy(dtype=object)).to_numpy()
    return found if np.isfinite(found).sum() > (cells != "").sum() / 2 else None
