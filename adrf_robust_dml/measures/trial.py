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
    """Name a measure's columns, so that a config's tables can be checked before any fit.

    Parameters
    ----------
    *columns : str
        The keys that become columns of the main CSV. Details are not named.

    Returns
    -------
    callable
        A decorator, which records them and leaves the function as it is.
    """

    def declare(function: M) -> M:
        COLUMNS[function] = columns
        return function

    return declare


@dataclass(frozen=True)
class Trial:
    """One fit, as a measure sees it.

    Attributes
    ----------
    estimator : object
        Already fitted to ``data``.
    data : Dataset
        With its truth.
    seed : int
        That of the data and the fit, for any draws that a measure makes.
    warnings : tuple of type
        The class of each warning from the fit.
    """

    estimator: Any
    data: Dataset
    seed: int
    warnings: tuple[type[Warning], ...] = ()

    @property
    def grid(self) -> Floats:
        """The estimator's ``grid_``."""
        return np.asarray(self.estimator.grid_, dtype=float)

    @property
    def curve(self) -> Floats:
        """The estimator's ``curve_``, which must be finite."""
        curve = np.asarray(self.estimator.curve_, dtype=float)
        if curve.shape != (len(self.grid),) or not np.isfinite(curve).all():
            raise InputError("curve_ should hold one finite number for each point of grid_")
        return curve

    @property
    def true_curve(self) -> Floats:
        """E[Y(t)] on the grid."""
        return self.truth("curve")(self.grid)

    @property
    def row_weights(self) -> Floats:
        """The estimator's ``inlier_weights_``; equal, for one that gives none."""
        return np.asarray(getattr(self.estimator, "inlier_weights_", np.ones(len(self.data.y))))

    def truth(self, field: str) -> Any:
        """Look up a part of the truth that not every DGP gives.

        Parameters
        ----------
        field : str
            The name of a field of ``Dataset``.

        Returns
        -------
        object
            Its value. If the DGP left it as None, an ``InputError`` says so.
        """
        if (value := getattr(self.data, field)) is None:
            raise InputError(f"this measure needs Dataset.{field}, which the DGP does not give")
        return value
