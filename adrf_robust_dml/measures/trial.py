"""What a measure is given, and how it declares what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.dgps.dataset import Dataset

# A number becomes a column of the main CSV. A mapping of columns becomes a detail CSV.
Measured = dict[str, Any]
M = TypeVar("M", bound=Callable[..., Measured])

COLUMNS: dict[Callable[..., Measured], tuple[str, ...]] = {}


def measure(*columns: str) -> Callable[[M], M]:
    """Name a measure's columns, so that a config's tables can be checked before any fit."""

    def declare(function: M) -> M:
        COLUMNS[function] = columns
        return function

    return declare


@dataclass(frozen=True)
class Trial:
    """A fitted estimator, its data set, their seed, and the class of each warning from the fit."""

    estimator: Any
    data: Dataset
    seed: int
    warnings: tuple[type[Warning], ...] = ()

    @property
    def grid(self) -> Floats:
        return np.asarray(self.estimator.grid_, dtype=float)

    @property
    def curve(self) -> Floats:
        curve = np.asarray(self.estimator.curve_, dtype=float)
        if curve.shape != (len(self.grid),) or not np.isfinite(curve).all():
            raise InputError("curve_ should hold one finite number for each point of grid_")
        return curve

    @property
    def true_curve(self) -> Floats:
        return self.truth("curve")(self.grid)

    @property
    def row_weights(self) -> Floats:
        """Equal, for an estimator that gives none."""
        return np.asarray(getattr(self.estimator, "inlier_weights_", np.ones(len(self.data.y))))

    def truth(self, field: str) -> Any:
        if (value := getattr(self.data, field)) is None:
            raise InputError(f"this measure needs Dataset.{field}, which the DGP does not give")
        return value
