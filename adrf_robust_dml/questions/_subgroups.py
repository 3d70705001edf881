"""A curve for each group, and tests that the curves are equal or parallel."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from adrf_robust_dml.core.errors import BlanksWarning, InputError, ReadingWarning, unknown, warn
from adrf_robust_dml.core.escaping import for_figure
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.intake.arguments import read_labels
from adrf_robust_dml.intake.frames import as_frame
from adrf_robust_dml.questions._fits import axes_for, fitted_model, refit
from adrf_robust_dml.questions._quadratic import (
    Test,
    distance_test,
    residual_maker,
    trapezoid_weights,
)
from adrf_robust_dml.questions._scales import Scale, scale_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_GROUPS = 12
_MOST_DOSES = 60


@dataclass(frozen=True)
class Subgroups:
    """
    Attributes
    ----------
    curves : a data frame with columns group, dose, estimate, lower and upper.
    p_equal : for the null that the groups have one curve.
    p_parallel : for the null that their curves differ only in level, so the effects are the same.
    compared : the doses on which the tests rest: those that every group supports.
    fits : each group's own RobustADRF, of which any question can be asked.
    """

    curves: pd.DataFrame
    p_equal: float
    p_parallel: float
    compared: Floats
    fits: dict[Any, RobustADRF] = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each group's curve with its intervals."""
        axes, lines = axes_for(ax), []
        for fit in self.fits.values():
            first = len(axes.lines)
            fit.plot(axes)
            lines.append(axes.lines[first])
        axes.legend(lines, [for_figure(str(group)) for group in self.fits])
        return axes


def _members(fit: RobustADRF, by: Any) -> dict[Any, Ints]:
    """Each group's rows, among those that the fit used."""
    sample = fit._sample
    if isinstance(by, str):
        covariates = {column.name: column for column in sample.covariates}
        if by not in covariates:
            raise InputError(f"by: {unknown('covariate', by, covariates)}")
        given = covariates[by].series().to_frame()
    else:
        given = as_frame(by, "by")
        if given.shape != (len(sample.used), 1):
            raise InputError(
                f"by should hold one label for each of the {len(sample.used):,} rows given to fit, "
                f"not {given.shape[0]:,} by {given.shape[1]}"
            )
        given = given[sample.used]
    column = read_labels(given, "by")
    for change in column.changes:
        warn(change, ReadingWarning)
    if not 2 <= len(column.labels) <= MOST_GROUPS:
        raise InputError(
            f"subgroups takes 2 to {MOST_GROUPS} groups, and got {len(column.labels):,}. Cut a "
            "number into bands first."
        )
    if blanks := int(np.isnan(column.values).sum()):
        warn(f"Left out {blanks:,} rows whose group is blank.", BlanksWarning)

    members = {}
    for code, label in enumerate(column.labels):
        rows = np.flatnonzero(column.values == code)
        as_given = given.iloc[rows[0], 0]  # A number stays a number.
        members[label if isinstance(as_given, str) else as_given] = rows
    return dict(sorted(members.items(), key=lambda item: (isinstance(item[0], str), item[0])))


def _fit_group(fit: RobustADRF, group: Any, rows: Ints) -> RobustADRF:
    """Fitted apart, since a joint model would pull the curves towards parallel."""
    covariates = fit._sample.covariates
    varying = [each for each in covariates if len(pd.unique(each.values[rows])) > 1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            own = refit(fit, rows, varying)
        except InputError as error:
            raise InputError(f"the group '{group}' cannot have a curve: {error}") from None
    for each in caught:
        warnings.warn(f"In the group '{group}': {each.message}", each.category, stacklevel=4)
    return own


def compare_curves(
    values: Floats, covariance: Floats, freedom: float, sizes: Floats, terms: int
) -> Test:
    """That the curves, shaped (groups, doses), differ at most by a constant, or by nothing.

    Each is set against their mean. A group counts by its size, so that a small one's noise does
    not drown the rest.
    """
    groups, count = values.shape
    between = residual_maker(np.ones((groups, 1)), sizes / sizes.sum())
    along = residual_maker(np.ones((count, terms)), trapezoid_weights(count))
    residuals = np.kron(between, along)
    return distance_test(residuals @ values.ravel(), residuals @ covariance @ residuals.T, freedom)


def _joint_estimate(
    fit: RobustADRF, fits: list[RobustADRF], members: list[Ints], doses: Floats, on: Scale
) -> tuple[Floats, Floats, float]:
    """The groups' curves for testing, their joint covariance, and its degrees of freedom."""
    units, unit = fit._sample.units, fit._family.unit
    bends = max(each._fitted.bends for each in fits)
    values, blocks, influences, freedoms = [], [], [], []
    for own, rows in zip(fits, members, strict=True):
        average = own._fitted.average(bends)
        curve = own._fitted.regression_spline(average)
        own_values, gradients = on.of_curve(curve, doses)
        if on.label == "difference":  # Standardised, so that no square overflows.
            own_values, gradients = (own_values - fit._family.level) / unit, gradients / unit
        values.append(own_values)
        blocks.append(gradients @ curve.covariance @ gradients.T)
        freedoms.append(curve.curve.freedom)
        if fit._sample.is_clustered:
            influence = np.zeros((len(doses), units.max() + 1))
            functionals = gradients @ average.to_coefficients
            influence[:, pd.unique(units[rows])] = average.cluster_influences(functionals)
            influences.append(influence)

    covariance = block_diag(*blocks)
    if influences:  # Groups that share a cluster share its shocks.
        stacked = np.vstack(influences)
        covariance += stacked @ stacked.T - block_diag(*(each @ each.T for each in influences))
    return np.array(values), covariance, min(freedoms)


def subgroups(
    fit: RobustADRF, by: Any, *, scale: str = "difference", level: float = 0.95
) -> Subgroups:
    """The curve E[Y(t) | G = g] of each group, which must be fixed before the dose is given.

    Parameters
    ----------
    fit : a fitted RobustADRF. Each group is fitted anew with its settings, family and grid.
    by : a label for each row that ``fit`` was given, or the name of one of its covariates.
    scale : "difference", "ratio" or "odds_ratio"
        The effects that parallel curves share. Curves with equal ratios have unequal differences.
    level : of the intervals.

    Returns
    -------
    A Subgroups, with ``curves``, ``p_equal``, ``p_parallel`` and ``plot()``.
    """
    fitted_model(fit, level)
    on, members = scale_named(scale), _members(fit, by)
    fits = {group: _fit_group(fit, group, rows) for group, rows in members.items()}
    tables = {group: own.confint(level) for group, own in fits.items()}
    curves = pd.concat([table.assign(group=group) for group, table in tables.items()])

    doses = np.unique(fit.grid_[np.all([own.supported_ for own in fits.values()], axis=0)])
    if len(doses) < 2:
        raise InputError(
            "the groups cannot be compared: fewer than two doses of the grid have rows from all"
        )
    doses = doses[:: len(doses) // _MOST_DOSES + 1]
    joint = _joint_estimate(fit, list(fits.values()), list(members.values()), doses, on)
    sizes = np.array([len(rows) for rows in members.values()], dtype=float)
    return Subgroups(
        curves=curves[["group", "dose", "estimate", "lower", "upper"]].reset_index(drop=True),
        p_equal=compare_curves(*joint, sizes, terms=0).p_value,
        p_parallel=compare_curves(*joint, sizes, terms=1).p_value,
        compared=doses,
        fits=fits,
    )
