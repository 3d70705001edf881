"""What a user passes to ``fit``, checked and turned into plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from adrf_robust_dml.core.errors import BlanksWarning, InputError, warn
from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.estimators.encoding import Encoder, as_clean_matrix

MIN_ROWS = 20
MIN_GROUPS = 5


@dataclass(frozen=True)
class Sample:
    """The usable rows, in input order.

    Attributes
    ----------
    covariates : (n, columns) as they were given. ``X`` holds them as numbers, with no blanks.
    doses : (n, treatments)
    y : (n,)
    weights : (n,) positive, with mean 1.
    units : (n,) each row's cluster, numbered from 0; the row's own number without clusters.
    used : (input rows,) which input rows these are.
    """

    covariates: pd.DataFrame
    doses: Floats
    y: Floats
    weights: Floats
    units: Ints
    used: Bools
    dose_names: list[str]
    outcome_name: str

    @cached_property
    def encoder(self) -> Encoder:
        return Encoder(self.covariates)

    @cached_property
    def X(self) -> Floats:
        return self.encoder.transform(self.covariates)

    @property
    def is_clustered(self) -> bool:
        return bool(self.units.max() + 1 < len(self.units))

    def to_input_rows(self, values: np.ndarray, fill: float | bool) -> np.ndarray:
        """Line ``values`` up with the input, giving ``fill`` to the rows that were left out."""
        full = np.full(len(self.used), fill, dtype=values.dtype)
        full[self.used] = values
        return full


def as_frame(values: Any, argument: str) -> pd.DataFrame:
    """A table indexed by position, as index labels must never decide which rows are paired."""
    try:
        frame = pd.DataFrame(values.toarray() if sparse.issparse(values) else values)
    except (ValueError, TypeError):
        raise InputError(f"{argument} should be a column or a table of values") from None
    return frame.reset_index(drop=True)


def _numbers(frame: pd.DataFrame, argument: str) -> Floats:
    if (matrix := as_clean_matrix(frame)) is not None:
        return matrix
    columns = []
    for _, column in frame.items():
        if column.dtype.kind in "mMc":
            raise InputError(f"{argument} should hold real numbers, not {column.dtype}")
        numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        bad = np.isinf(numbers) | (np.isnan(numbers) & column.notna().to_numpy())
        for row in np.flatnonzero(bad):
            if str(column.iloc[row]).strip():
                raise InputError(
                    f"{argument} should hold finite numbers, but position {row} "
                    f"holds {str(column.iloc[row])!r}"
                )
        columns.append(numbers)
    return np.column_stack(columns)


def _labels(frame: pd.DataFrame, default: str) -> list[str]:
    numbered = frame.shape[1] > 1
    return [
        name if isinstance(name, str) else f"{default} {j + 1}" if numbered else default
        for j, name in enumerate(frame.columns)
    ]


def _aligned_frames(arguments: dict[str, Any]) -> dict[str, pd.DataFrame]:
    given = {name: value for name, value in arguments.items() if value is not None}
    for required in ("y", "treatment"):
        if required not in given:
            raise InputError(f"{required} is required")
    frames = {name: as_frame(value, name) for name, value in given.items()}
    if "X" in frames and frames["X"].shape[1] == 0:
        del frames["X"]
    if len({len(frame) for frame in frames.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(frame)}" for name, frame in frames.items())
        raise InputError(f"the inputs differ in their number of rows: {lengths}")
    if len(frames["y"]) == 0:
        raise InputError("there are no rows")
    for name in ("y", "sample_weight", "groups"):
        if name in frames and frames[name].shape[1] != 1:
            raise InputError(f"{name} should be one column, not {frames[name].shape[1]}")
    indexes = [each.index for each in given.values() if isinstance(each, pd.Series | pd.DataFrame)]
    if any(not index.equals(indexes[0]) for index in indexes[1:]):
        warn("The pandas inputs have different indexes. Rows are paired by position, not label.")
    return frames


def prepare(X: Any, y: Any, treatment: Any, sample_weight: Any, groups: Any) -> Sample:
    """Leave out the rows with a blank outcome or dose, or a weight of zero."""
    frames = _aligned_frames(
        {"X": X, "y": y, "treatment": treatment, "sample_weight": sample_weight, "groups": groups}
    )
    outcome, doses = _numbers(frames["y"], "y")[:, 0], _numbers(frames["treatment"], "treatment")
    used = ~(np.isnan(outcome) | np.isnan(doses).any(axis=1))
    if not used.all():
        message = f"Left out {(~used).sum()} of {len(used)} rows, whose outcome or dose is blank."
        warn(message, BlanksWarning)
    weights = np.ones(len(used))
    if sample_weight is not None:
        weights = _numbers(frames["sample_weight"], "sample_weight")[:, 0]
        if not (weights[used] >= 0).all():
            raise InputError("sample_weight should have no negative or blank values")
        used &= weights > 0
    if used.sum() < MIN_ROWS:
        raise InputError(f"too few rows: {used.sum()} are usable, and a fit needs {MIN_ROWS}")
    weights = weights[used] / weights[used].max()

    units = np.arange(used.sum())
    if groups is not None:
        units = pd.factorize(frames["groups"].iloc[used, 0])[0].astype(np.int64)
        if units.min() < 0:
            raise InputError(f"groups has {(units < 0).sum()} blank values")
        if units.max() + 1 < MIN_GROUPS:
            raise InputError(f"too few groups: {units.max() + 1}, and a fit needs {MIN_GROUPS}")

    covariates = frames["X"] if "X" in frames else pd.DataFrame(index=range(len(used)))
    return Sample(
        covariates=covariates if used.all() else covariates[used],
        doses=doses[used],
        y=outcome[used],
        weights=weights / weights.mean(),
        units=units,
        used=used,
        dose_names=_labels(frames["treatment"], "dose"),
        outcome_name=_labels(frames["y"], "outcome")[0],
    )
