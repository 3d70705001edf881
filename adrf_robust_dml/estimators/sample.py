"""What a user passes to ``fit``, checked and turned into plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import BlanksWarning, InputError, ReadingWarning, warn
from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.estimators.encoding import Encoder
from adrf_robust_dml.intake.arguments import read_covariates, read_groups, read_numbers
from adrf_robust_dml.intake.columns import Column
from adrf_robust_dml.intake.frames import as_frame

MIN_ROWS = 20
MIN_GROUPS = 5


@dataclass(frozen=True)
class Sample:
    """The usable rows, in input order.

    Attributes
    ----------
    covariates : each with its kind. ``X`` holds them as numbers, with no blanks.
    given_covariates : (input rows, covariates) as they were passed, in the user's own types.
    doses : (n, treatments)
    y : (n,)
    weights : (n,) positive, with mean 1.
    units : (n,) each row's cluster, numbered from 0; the row's own number without clusters.
    used : (input rows,) which input rows these are.
    """

    covariates: list[Column]
    given_covariates: pd.DataFrame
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
        return self.encoder.transform(self.covariates, len(self.y))

    @property
    def is_clustered(self) -> bool:
        return bool(self.units.max() + 1 < len(self.units))

    def to_input_rows(self, values: np.ndarray, fill: float | bool) -> np.ndarray:
        """Line ``values`` up with the input, giving ``fill`` to the rows that were left out."""
        full = np.full(len(self.used), fill, dtype=values.dtype)
        full[self.used] = values
        return full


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


def _warn_of_changes(column: Column) -> None:
    for change in column.changes:
        warn(change, ReadingWarning)


def _units(groups: pd.DataFrame, used: Bools) -> Ints:
    column = read_groups(groups)
    _warn_of_changes(column)
    units = pd.factorize(column.values[used])[0].astype(np.int64)
    if units.min() < 0:
        raise InputError(f"groups has {(units < 0).sum()} blank values")
    if units.max() + 1 < MIN_GROUPS:
        raise InputError(f"too few groups: {units.max() + 1}, and a fit needs {MIN_GROUPS}")
    return units


def prepare(X: Any, y: Any, treatment: Any, sample_weight: Any, groups: Any) -> Sample:
    """Leave out the rows with a blank outcome or dose, or a weight of zero."""
    frames = _aligned_frames(
        {"X": X, "y": y, "treatment": treatment, "sample_weight": sample_weight, "groups": groups}
    )
    outcome = read_numbers(frames["y"], "y")[:, 0]
    doses = read_numbers(frames["treatment"], "treatment")
    used = ~(np.isnan(outcome) | np.isnan(doses).any(axis=1))
    if not used.all():
        message = f"Left out {(~used).sum()} of {len(used)} rows, whose outcome or dose is blank."
        warn(message, BlanksWarning)
    weights = np.ones(len(used))
    if sample_weight is not None:
        weights = read_numbers(frames["sample_weight"], "sample_weight")[:, 0]
        if not (weights[used] >= 0).all():
            raise InputError("sample_weight should have no negative or blank values")
        used &= weights > 0
    if used.sum() < MIN_ROWS:
        raise InputError(f"too few rows: {used.sum()} are usable, and a fit needs {MIN_ROWS}")
    weights = weights[used] / weights[used].max()

    covariates = read_covariates(frames["X"]) if "X" in frames else []
    for column in covariates:
        _warn_of_changes(column)
    return Sample(
        covariates=covariates if used.all() else [column.take(used) for column in covariates],
        given_covariates=frames.get("X", pd.DataFrame()),
        doses=doses[used],
        y=outcome[used],
        weights=weights / weights.mean(),
        units=np.arange(used.sum()) if groups is None else _units(frames["groups"], used),
        used=used,
        dose_names=_labels(frames["treatment"], "dose"),
        outcome_name=_labels(frames["y"], "outcome")[0],
    )
