"""Carry values from a method's own grid to the experiment's."""

from typing import Any

import numpy as np
from scipy.interpolate import griddata, make_interp_spline

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats

# Both are shares of the grid's range, and our choices.
_ROUNDING = 1e-9
_SHORTFALL = 0.02  # Under one step of the default grid: room for another definition of a quantile.


def are_same(own: Any, grid: Floats) -> bool:
    """Whether two grids hold the same doses in the same order."""
    own = np.asarray(own, dtype=float)
    return own.shape == grid.shape and bool(
        (np.abs(own - grid) <= _ROUNDING * np.ptp(grid, axis=0)).all()
    )


def _span(grid: Floats) -> str:
    columns = grid.reshape(len(grid), -1).T
    return " by ".join(f"{column.min():.3g} to {column.max():.3g}" for column in columns)


def interpolate(own: Floats, values: Floats, grid: Floats) -> Floats:
    """The ``values`` at the doses ``own``, joined linearly and read at ``grid``."""
    if own.shape[1:] != grid.shape[1:] or len(own) < 2 or not np.isfinite(own).all():
        raise InputError(
            f"grid_ should hold two or more finite points, shaped as the experiment's grid, "
            f"{grid.shape}, but for their number. Its shape is {own.shape}"
        )
    if grid.ndim == 1:
        slack = _SHORTFALL * np.ptp(grid)
        if own.min() - slack <= grid.min() and grid.max() <= own.max() + slack:
            doses, first = np.unique(own, return_index=True)
            return make_interp_spline(doses, values[first], k=1, check_finite=False)(grid)
    else:
        inward = grid + _ROUNDING * (grid.mean(axis=0) - grid)  # Keeps the edges inside the hull.
        both = griddata(own, np.column_stack([values, np.ones(len(own))]), inward, rescale=True)
        if not np.isnan(both[:, 1]).any():
            return both[:, 0]
    raise InputError(
        f"the method's grid_ ({_span(own)}) does not span the experiment's grid ({_span(grid)}). "
        "Let the method take grid=None, or set a narrower grid for the experiment"
    )
