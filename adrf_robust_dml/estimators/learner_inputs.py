"""The covariates as a data frame, for a user's learner that picks its columns by name or type."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.intake.columns import Column
from adrf_robust_dml.nuisance.by_name import OnFrame, on_matrix_or_frame
from adrf_robust_dml.nuisance.learners import seeded_learner

T = TypeVar("T")


def _levels(column: Column, given: pd.Series) -> pd.Series:
    """A value for each level, and last for a blank, in the type that the user's column had."""
    is_blank = np.isnan(column.values)
    if is_blank.any() or isinstance(given.dtype, pd.ArrowDtype):
        labels = pd.Series([*column.labels, "(blank)"][: len(column.labels) + is_blank.any()])
        is_text = given.dtype == object or isinstance(given.dtype, pd.StringDtype)
        return labels.astype(given.dtype if is_text else "category")
    return given.iloc[np.unique(column.values, return_index=True)[1]]


class _Frames:
    """Makes the frame for any rows, from each covariate's values as a ``Column`` holds them.

    As in the matrix, a blank number is the median, beside a column that marks the blanks.
    """

    def __init__(self, sample: Sample) -> None:
        self._columns = sample.covariates
        self._given = [cells[sample.used] for _, cells in sample.given_covariates.items()]
        self._levels = {
            j: _levels(column, self._given[j])
            for j, column in enumerate(self._columns)
            if column.kind == "category"
        }

    def _quantity(self, j: int, values: Floats) -> pd.Series:
        """Covariate j with its blanks filled, in the type that the user gave if it fits."""
        column = self._columns[j]
        dtype = self._given[j].dtype
        known = column.values[~np.isnan(column.values)]
        values = np.where(np.isnan(values), np.median(known) if len(known) else 0, values)
        series = replace(column, values=values).series()
        is_whole = isinstance(dtype, np.dtype) and dtype.kind in "iub"
        if is_whole and column.kind == "number" and (values.astype(dtype) == values).all():
            return series.astype(dtype)
        return series.astype(dtype) if dtype == np.float32 else series

    def __call__(self, values: list[Floats]) -> pd.DataFrame:
        series = []
        marks = []
        for j, column in enumerate(self._columns):
            if column.kind == "category":
                codes = np.nan_to_num(values[j], nan=-1).astype(int)
                cells = self._levels[j].iloc[codes].reset_index(drop=True)
            else:
                cells = self._quantity(j, values[j])
                if np.isnan(column.values).any():
                    marks.append(
                        pd.Series(1.0 * np.isnan(values[j]), name=f"{column.name} (blank)")
                    )
            series.append(cells.rename(column.name))
        return pd.concat(series + marks, axis="columns") if series else pd.DataFrame()


@dataclass
class FrameOf:
    """Turns the matrix that a learner would get into the frame of the same rows.

    Attributes
    ----------
    sample : Sample
    by_row : bool
        The matrix holds row numbers, in place of ``sample.X``'s columns.
    with_dose : bool
        Before those comes the standardised dose, as ``cross_fit_response`` gives it.
    """

    sample: Sample
    by_row: bool = False
    with_dose: bool = False

    def __post_init__(self) -> None:
        self._frames = _Frames(self.sample)

    def __call__(self, X: Floats) -> pd.DataFrame:
        sample = self.sample
        X = np.asarray(X)
        covariates = X[:, 1:] if self.with_dose else X
        if self.by_row:
            rows = covariates[:, 0].astype(int)
            frame = self._frames([column.values[rows] for column in sample.covariates])
        else:
            frame = self._frames(sample.encoder.inverse_transform(covariates))
        if self.with_dose:
            name, doses = sample.dose_names[0], sample.doses[:, 0]
            name = f"{name} (treatment)" if name in frame else name
            frame.insert(0, name, doses.mean() + doses.std() * X[:, 0])
        return frame


def with_learner(
    learner: Any, seed: int, sample: Sample, job: Callable[[Any], T], with_dose: bool = False
) -> T:
    """Do ``job`` with a seeded copy of ``learner`` that takes rows of ``sample.X``."""
    model = seeded_learner(learner, seed)
    if isinstance(learner, str):
        return job(model)
    return on_matrix_or_frame(
        model, lambda: job(model), lambda: job(OnFrame(model, FrameOf(sample, with_dose=with_dose)))
    )
