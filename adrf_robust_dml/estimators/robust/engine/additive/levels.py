"""Least squares with an effect for every level of some categories, and no column for any.

These are the effects D α of equation 5. Econometricians call this absorbing fixed effects.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from adrf_robust_dml.core.types import Floats, Ints

# A level with less than this share of a mean row's weight counts as empty. The weights of outliers
# fall towards zero without reaching it, and must not decide the effect of a level that has no more.
_EMPTY = 1e-10
# Conjugate gradients stop when the residual's norm has fallen to this share of its first value.
# Our choice: far below sampling error, and each further digit costs more steps.
_TOLERANCE = 1e-7
_MOST_STEPS = 1_000  # A backstop, for categories that few rows connect.
# Sweeps of median polish over several categories. Our choice: it is only a starting value.
_POLISH_SWEEPS = 3
_LEAST_RESIDUAL_SHARE = 1e-3  # It keeps the noise defined if every row is alone.


def _level_medians(values: Floats, codes: Ints) -> Floats:
    """Each level's median, shaped (levels,), with one further vote for zero.

    That vote settles a level of two rows that disagree. Of two middle values, the one nearer zero
    is taken.
    """
    n_levels = codes.max() + 1
    voters = np.concatenate([codes, np.arange(n_levels)])
    votes = np.concatenate([values, np.zeros(n_levels)])
    ordered = votes[np.lexsort((votes, voters))]  # By level, and by value within each.
    sizes = np.bincount(voters)
    starts = np.cumsum(sizes) - sizes
    lower = ordered[starts + (sizes - 1) // 2]
    upper = ordered[starts + sizes // 2]
    return np.where(np.abs(lower) < np.abs(upper), lower, upper)


def _conjugate_gradients(gram: sparse.csr_array, totals: Floats, preconditioner: Floats) -> Floats:
    """Solve ``gram`` a = ``totals`` by Hestenes and Stiefel's (1952) method.

    ``totals`` is shaped (..., levels), and all its systems are solved side by side. One that has
    converged takes steps of zero. ``preconditioner`` is the inverse of the diagonal of ``gram``.
    """
    solution = np.zeros_like(totals)
    residual = totals
    direction = residual * preconditioner
    squared_norm = np.sum(residual * direction, axis=-1, keepdims=True)
    threshold = _TOLERANCE**2 * squared_norm
    for _ in range(_MOST_STEPS):
        is_active = squared_norm > threshold
        if not is_active.any():
            break
        # Go to the least squared error along the direction.
        image = (gram @ direction.T).T
        curvature = np.sum(direction * image, axis=-1, keepdims=True)
        is_active &= curvature > 0
        step = is_active * squared_norm / np.where(is_active, curvature, 1)
        solution = solution + step * direction
        residual = residual - step * image
        # The next direction is conjugate to those before.
        last_squared_norm = np.where(is_active, squared_norm, 1)
        squared_norm = is_active * np.sum(residual**2 * preconditioner, axis=-1, keepdims=True)
        direction = residual * preconditioner + squared_norm / last_squared_norm * direction
    return solution


class Levels:
    """The indicator matrix D of some categories, shaped (rows, levels), and least squares on it.

    Arrays of values are shaped (rows,) or (any, rows). Arrays of effects and totals are shaped
    (levels,) or (any, levels), with the categories' levels end to end. W is the diagonal matrix of
    the ``weights``, which are shaped (rows,).

    Parameters
    ----------
    codes : list of arrays of shape (rows,)
        For each category, each row's level, numbered from 0. With no category, nothing is fitted.

    Attributes
    ----------
    count : int
        The number of levels, over all the categories.

    Examples
    --------
    >>> levels = Levels([np.array([0, 0, 1, 1])])
    >>> levels.within(np.array([1.0, 3.0, 10.0, 20.0]), weights=np.ones(4)).tolist()
    [-1.0, 1.0, -5.0, 5.0]
    """

    def __init__(self, codes: list[Ints]) -> None:
        self.codes = codes
        sizes = [int(each.max()) + 1 for each in codes]
        self.count = sum(sizes)
        # Where each category's columns of D start, and the column that marks each row in each.
        self._bounds = np.cumsum([0, *sizes])
        self._columns = [each + start for each, start in zip(codes, self._bounds, strict=False)]
        if codes:
            self._indicators = self._indicators_of(slice(None))

    def _indicators_of(self, rows: Ints | slice) -> sparse.csr_array:
        """These rows of D."""
        columns = np.column_stack([each[rows] for each in self._columns])
        row_starts = np.arange(len(columns) + 1) * columns.shape[1]
        shape = (len(columns), self.count)
        return sparse.csr_array((np.ones(columns.size), columns.ravel(), row_starts), shape)

    def _categories(self) -> list[slice]:
        """Each category's columns of D."""
        return [slice(start, stop) for start, stop in pairwise(self._bounds)]

    def of_rows(self, rows: Ints) -> "Levels":
        """The levels that occur among ``rows``, numbered afresh."""
        return Levels([np.unique(each[rows], return_inverse=True)[1] for each in self.codes])

    def totals(self, values: Floats, rows: Ints | None = None) -> Floats:
        """D'v: the sum in each level of ``values``, which belong to ``rows`` or to all."""
        if not self.count:
            return np.zeros((*values.shape[:-1], 0))
        indicators = self._indicators if rows is None else self._indicators_of(rows)
        return (indicators.T @ values.T).T

    def of(self, effects: Floats, rows: Ints | None = None) -> Floats | float:
        """Da: each row's sum of its levels' ``effects``, for ``rows`` or for all."""
        wanted = slice(None) if rows is None else rows
        return sum((effects[..., each[wanted]] for each in self._columns), 0.0)

    def swept(self, values: Floats, effects: Floats, rows: Ints) -> Floats:
        """v - Da: the ``values`` of some ``rows``, less their levels' ``effects``."""
        return values - self.of(effects, rows) if self.count else values

    def solve(self, totals: Floats, weights: Floats) -> Floats:
        """A solution a of D'WDa = ``totals``. It is zero for a level that has no weight."""
        inverse_diagonal = self._inverse_level_weights(weights)
        if len(self.codes) < 2:  # D'WD is then diagonal.
            return totals * inverse_diagonal
        gram = (self._indicators.T @ sparse.diags_array(weights) @ self._indicators).tocsr()
        return _conjugate_gradients(gram, totals, inverse_diagonal)

    def _inverse_level_weights(self, weights: Floats) -> Floats:
        """One over each level's total weight, and zero for an empty level."""
        level_weights = self.totals(weights)
        has_weight = level_weights > _EMPTY * weights.mean()
        return has_weight / np.where(has_weight, level_weights, 1)

    def effects(self, totals: Floats, weights: Floats) -> Floats:
        """As ``solve``, but a level that has no weight gets the mean effect of its category."""
        effects = self.solve(totals, weights)
        level_weights = self.totals(weights)
        is_empty = self._inverse_level_weights(weights) == 0
        for category in self._categories():
            mean = effects[..., category] @ level_weights[category] / level_weights[category].sum()
            effects[..., category] += np.multiply.outer(mean, is_empty[category])
        return effects

    def transposed_effects(self, gradient: Floats, weights: Floats) -> Floats:
        """From a ``gradient`` by the effects to that by the totals from which they come.

        ``effects`` is linear in the totals, and this is its transpose: U in equation 11.
        """
        level_weights = self.totals(weights)
        is_empty = self._inverse_level_weights(weights) == 0
        gradient = gradient.copy()
        for category in self._categories():
            # An empty level's effect is a mean of the others', so they share its gradient.
            of_empty_levels = gradient[..., category] @ is_empty[category]
            shares = level_weights[category] / level_weights[category].sum()
            gradient[..., category] += np.multiply.outer(of_empty_levels, shares)
        return self.solve(gradient * ~is_empty, weights)

    def fitted(self, values: Floats, weights: Floats) -> Floats:
        """D (D'WD)^- D'Wv: the weighted least-squares fit of ``values`` on the levels."""
        effects = self.effects(self.totals(values * weights), weights)
        return np.zeros_like(values) + self.of(effects)

    def within(self, values: Floats, weights: Floats) -> Floats:
        """The within transformation, a tilde in equation 9: ``values`` less their fit."""
        return values - self.fitted(values, weights) if self.count else values

    def variance(self, precision: Floats, categories: list[bool] | None = None) -> Floats:
        """The variance of each row's fitted effects, or of those of some ``categories``.

        Each effect adds one over its level's total ``precision``. That is exact for one category,
        and a little high for more.
        """
        by_level = 1 / np.maximum(self.totals(precision), _EMPTY * precision.mean())
        wanted = categories or [True] * len(self.codes)
        columns = [each for each, is_wanted in zip(self._columns, wanted, strict=True) if is_wanted]
        return sum((by_level[each] for each in columns), np.zeros(len(precision)))

    def residual_share(self, precision: Floats) -> Floats:
        """What its levels' effects leave of each row. One that is alone tells nothing of noise."""
        return np.maximum(1 - precision * self.variance(precision), _LEAST_RESIDUAL_SHARE)

    def medians(self, values: Floats) -> Floats:
        """Each row's effects by Tukey's median polish, for ``values`` that are centred on zero."""
        effects = np.zeros((len(self.codes), len(values)))  # (categories, rows)
        coarsest_first = np.argsort(np.diff(self._bounds), kind="stable")
        for _ in range(1 if len(self.codes) == 1 else _POLISH_SWEEPS):
            for k in coarsest_first:
                partial_residuals = values - effects.sum(axis=0) + effects[k]
                effects[k] = _level_medians(partial_residuals, self.codes[k])[self.codes[k]]
        return effects.sum(axis=0)

    def nested_in(self, clusters: Ints) -> list[bool]:
        """For each category, whether every level lies within one cluster."""
        return [is_constant_within(clusters, codes) for codes in self.codes]


def is_constant_within(values: Floats | Ints, codes: Ints) -> bool:
    """Whether all the rows of each level have the same value."""
    one_value = np.zeros(codes.max() + 1, dtype=values.dtype)
    one_value[codes] = values  # Any one of the level's values will do.
    return bool((one_value[codes] == values).all())
