"""Covariates of any type, with blanks, as a numeric matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats

MAX_LEVELS = 1_000
MAX_FEATURES = 2_000

Kind = Literal["number", "category", "date", "duration"]
_TIME_KINDS: dict[str, Kind] = {"M": "date", "m": "duration"}


def _as_numbers(column: pd.Series) -> Floats:
    if column.dtype.kind in "mM":
        return np.where(column.isna(), np.nan, column.dt.as_unit("ms").array.asi8 / 1e3)
    return column.to_numpy(dtype=float, na_value=np.nan)


@dataclass(frozen=True)
class _Numeric:
    """A blank becomes the median, beside a column that marks the blanks."""

    median: float
    has_blanks: bool

    def names(self, name: str) -> list[str]:
        return [name, f"{name} (blank)"][: 1 + self.has_blanks]

    def encode(self, column: pd.Series) -> list[np.ndarray]:
        values = _as_numbers(column)
        blank = np.isnan(values)
        return [np.where(blank, self.median, values), blank][: 1 + self.has_blanks]


@dataclass(frozen=True)
class _Categorical:
    """An indicator for each level but the commonest. Blank is a level."""

    levels: list[str]

    def names(self, name: str) -> list[str]:
        return [f"{name} = {level}" for level in self.levels]

    def encode(self, column: pd.Series) -> list[np.ndarray]:
        codes = pd.Index(self.levels, dtype=object).get_indexer(_as_text(column))
        return [codes == k for k in range(len(self.levels))]


def _as_text(column: pd.Series) -> pd.Series:
    return column.astype(object).where(column.notna(), "(blank)").astype(str)


def _holds_numbers(column: pd.Series) -> bool:
    numeric_kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    return column.dtype.kind in "biufmM" or pd.api.types.infer_dtype(column) in numeric_kinds


def _finite_numbers(name: str, column: pd.Series) -> Floats:
    values = _as_numbers(column)
    if np.isinf(values).any():
        raise InputError(f"the covariate {name!r} holds an infinite value")
    return values


def _column_names(table: pd.DataFrame) -> list[str]:
    return [name if isinstance(name, str) else f"x{j + 1}" for j, name in enumerate(table.columns)]


@dataclass(frozen=True)
class Column:
    """A covariate with its kind.

    ``values`` is NaN where a cell is blank. Dates and durations are in seconds. A category's
    values number its ``labels`` from 0, by first appearance.
    """

    name: str
    kind: Kind
    values: Floats
    labels: Sequence[str] = ()


def _read_column(name: str, column: pd.Series) -> Column:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    elif column.dtype == object and pd.api.types.infer_dtype(column) in ("date", "datetime"):
        column = pd.to_datetime(column, utc=True)
    if _holds_numbers(column):
        kind = _TIME_KINDS.get(column.dtype.kind, "number")
        return Column(name, kind, _finite_numbers(name, column))
    codes, labels = pd.factorize(_as_text(column).where(column.notna()))
    return Column(name, "category", np.where(codes < 0, np.nan, codes), labels)


def read_columns(table: pd.DataFrame) -> list[Column]:
    names = _column_names(table)
    if (matrix := as_clean_matrix(table)) is not None:
        return [Column(name, "number", matrix[:, j]) for j, name in enumerate(names)]
    return [_read_column(name, table.iloc[:, j]) for j, name in enumerate(names)]


def _plan(name: str, column: pd.Series) -> _Numeric | _Categorical:
    if _holds_numbers(column):
        values = _finite_numbers(name, column)
        known = values[~np.isnan(values)]
        return _Numeric(float(np.median(known)) if len(known) else 0.0, len(known) < len(values))
    counts = _as_text(column).value_counts(sort=False)
    if len(counts) > MAX_LEVELS:
        raise InputError(
            f"the covariate {name!r} has {len(counts):,} categories, and the limit is "
            f"{MAX_LEVELS:,}. Leave it out if it is an identifier."
        )
    # Levels go by first appearance, so that renaming them cannot change a fit.
    return _Categorical(list(counts.drop(counts.idxmax()).index))


def as_clean_matrix(table: pd.DataFrame) -> Floats | None:
    """The table as it is, if it holds only finite floats. That spares pandas' cost per column."""
    if table.shape[1] == 0:
        return np.empty(table.shape)
    if all(dtype == np.float64 for dtype in table.dtypes):
        matrix = table.to_numpy(dtype=float)
        return matrix if np.isfinite(matrix).all() else None
    return None


class Encoder:
    """Learns an encoding from one table and applies it to any with the same columns."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.columns = _column_names(table)
        plans: list[_Numeric | _Categorical]
        if (matrix := as_clean_matrix(table)) is not None:
            plans = [_Numeric(median, False) for median in np.median(matrix, axis=0)]
        else:
            plans = [_plan(name, table.iloc[:, j]) for j, name in enumerate(self.columns)]
        self._plans = plans
        self.names = [
            feature
            for name, plan in zip(self.columns, self._plans, strict=True)
            for feature in plan.names(name)
        ]
        if len(self.names) > MAX_FEATURES:
            raise InputError(
                f"the covariates make {len(self.names):,} columns once categories are spread "
                f"out, and the limit is {MAX_FEATURES:,}"
            )

    def transform(self, table: pd.DataFrame) -> Floats:
        if table.shape[1] != len(self.columns):
            raise InputError(f"X has {table.shape[1]} columns, but the fit had {len(self.columns)}")
        if list(table.columns) != self.columns and set(table.columns) == set(self.columns):
            table = table[self.columns]
        if self.names == self.columns and (matrix := as_clean_matrix(table)) is not None:
            return np.array(matrix, order="C")
        matrix = np.empty((len(table), len(self.names)))
        features = (f for j, plan in enumerate(self._plans) for f in plan.encode(table.iloc[:, j]))
        for j, feature in enumerate(features):
            matrix[:, j] = feature
        return matrix
