"""What a measure is given, and how it declares what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.measures.regridding import are_same, interpolate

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
    doses : ndarray, optional
        The experiment's grid. Without one, ``grid`` is the estimator's ``grid_``.
    cpu_seconds : float
        The processor time of the fit, with that of the programs that it ran.
    """

    estimator: Any
    data: Dataset
    seed: int
    warnings: tuple[type[Warning], ...] = ()
    doses: Floats | None = None
    cpu_seconds: float = np.nan

    @cached_property
    def own(self) -> "Trial":
        """This fit on the estimator's own ``grid_``, for measures of its inner workings."""
        return replace(self, doses=None)

    @cached_property
    def is_on_grid(self) -> bool:
        """Whether the estimator's ``grid_`` is the experiment's grid, up to rounding."""
        return self.doses is None or are_same(getattr(self.estimator, "grid_", []), self.doses)

    @property
    def grid(self) -> Floats:
        """The doses on which every method of the experiment is scored."""
        return np.asarray(self.estimator.grid_ if self.doses is None else self.doses, dtype=float)

    @cached_property
    def curve(self) -> Floats:
        """The estimate on ``grid``: ``curve_`` if it lies there, or predicted, or interpolated."""
        if self.is_on_grid:
            curve, rule = self.estimator.curve_, "curve_ should hold"
        elif hasattr(self.estimator, "predict"):
            curve, rule = self.estimator.predict(self.grid.copy()), "predict should give"
        else:
            return self.on_grid(self.own.curve)
        curve = np.asarray(curve, dtype=float)
        if curve.shape != (len(self.grid),) or not np.isfinite(curve).all():
            grid = "grid_" if self.is_on_grid else "the experiment's grid"
            raise InputError(f"{rule} one finite number for each point of {grid}")
        return curve

    @property
    def slope(self) -> Floats:
        """On a grid of one treatment: ``slope_`` if it lies there, or the curve's differences."""
        slope = getattr(self.estimator, "slope_", None) if self.is_on_grid else None
        return np.gradient(self.curve, self.grid) if slope is None else slope

    def on_grid(self, values: Any) -> Floats:
        """Interpolate to ``grid`` what the estimator gives at each point of its ``grid_``.

        Parameters
        ----------
        values : array-like
            One for each point of ``grid_``.

        Returns
        -------
        ndarray
            One for each point of ``grid``.
        """
        values = np.asarray(values, dtype=float)
        return values if self.is_on_grid else interpolate(self.own.grid, values, self.grid)

    def limits(self, lower: Any, upper: Any) -> tuple[Floats, Floats]:
        """Move limits from ``grid_`` to ``grid``, keeping their distances from the curve.

        Parameters
        ----------
        lower, upper : array-like
            At each point of ``grid_``.

        Returns
        -------
        tuple of ndarray
            The same two at each point of ``grid``.
        """
        lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        if self.is_on_grid:
            return lower, upper
        below, above = self.own.curve - lower, upper - self.own.curve
        return self.curve - self.on_grid(below), self.curve + self.on_grid(above)

    def require_grid(self) -> None:
        """Refuse an estimator on another grid, for a measure that cannot be moved from it."""
        if not self.is_on_grid:
            raise InputError(
                "this measure needs the method on the experiment's grid. Set grid for the "
                "experiment, and not for the method"
            )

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
