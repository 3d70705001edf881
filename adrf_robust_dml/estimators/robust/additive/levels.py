"""Least squares with an effect for every level of some categories, and no column for any."""

import numpy as np
from scipy import sparse

from adrf_robust_dml.core.types import Floats, Ints

_EMPTY = 1e-10  # Of the mean weight: a level that has less holds no information.
_TOLERANCE = 1e-7
_MOST_STEPS = 1_000


def _level_medians(values: Floats, codes: Ints) -> Floats:
    """Zero has a vote in each level, which settles a level of two rows that disagree."""
    count = codes.max() + 1
    voters = np.concatenate([codes, np.arange(count)])
    votes = np.concatenate([values, np.zeros(count)])
    ordered = votes[np.lexsort((votes, voters))]
    sizes = np.bincount(voters)
    starts = np.cumsum(sizes) - sizes
    lower = ordered[starts + (sizes - 1) // 2]
    upper = ordered[starts + sizes // 2]
    return np.where(np.abs(lower) < np.abs(upper), lower, upper)


class Levels:
    """The indicator matrix D of some categories. With no category, it changes nothing.

    ``codes`` numbers each row's level from 0, for each category. Arrays of values have their rows
    on the last axis, and arrays of effects have their levels there.
    """

    def __init__(self, codes: list[Ints]) -> None:
        self.codes = codes
        sizes = [int(each.max()) + 1 for each in codes]
        self.count = sum(sizes)
        self._bounds = np.cumsum([0, *sizes])
        self._places = [each + start for each, start in zip(codes, self._bounds, strict=False)]
        if codes:
            self._indicators = self._indicators_of(slice(None))

    def _indicators_of(self, rows: Ints | slice) -> sparse.csr_array:
        places = np.column_stack([each[rows] for each in self._places])
        starts = np.arange(len(places) + 1) * places.shape[1]
        shape = (len(places), self.count)
        return sparse.csr_array((np.ones(places.size), places.ravel(), starts), shape)

    def of_rows(self, rows: Ints) -> "Levels":
        return Levels([np.unique(each[rows], return_inverse=True)[1] for each in self.codes])

    def totals(self, values: Floats, rows: Ints | None = None) -> Floats:
        """D'v: the sum in each level of ``values``, which belong to ``rows`` or to all."""
        if not self.count:
            return np.zeros((*values.shape[:-1], 0))
        indicators = self._indicators if rows is None else self._indicators_of(rows)
        return (indicators.T @ values.T).T

    def of(self, effects: Floats, rows: Ints | None = None) -> Floats | float:
        """Da: each row's sum of its levels' ``effects``."""
        some = slice(None) if rows is None else rows
        return sum((effects[..., each[some]] for each in self._places), 0.0)

    def swept(self, values: Floats, effects: Floats, rows: Ints) -> Floats:
        """v - Da: the ``values`` of some ``rows``, less their levels' ``effects``."""
        return values - self.of(effects, rows) if self.count else values

    def solve(self, totals: Floats, weights: Floats) -> Floats:
        """A solution a of D'WDa = ``totals``. It is zero for a level that has no weight."""
        inverse = self._inverse_masses(weights)
        if len(self.codes) < 2:
            return totals * inverse
        # Conjugate gradients, for all the columns at once, scaled by the diagonal.
        gram = (self._indicators.T @ sparse.diags_array(weights) @ self._indicators).tocsr()
        effects = np.zeros_like(totals)
        residual = totals
        direction = residual * inverse
        size = first_size = np.sum(residual * direction, axis=-1, keepdims=True)
        for _ in range(_MOST_STEPS):
            is_open = size > _TOLERANCE**2 * first_size
            if not is_open.any():
                break
            image = (gram @ direction.T).T
            curvature = np.sum(direction * image, axis=-1, keepdims=True)
            is_open &= curvature > 0
            step = is_open * size / np.where(is_open, curvature, 1)
            effects = effects + step * direction
            residual = residual - step * image
            last_size = np.where(is_open, size, 1)
            size = is_open * np.sum(residual**2 * inverse, axis=-1, keepdims=True)
            direction = residual * inverse + size / last_size * direction
        return effects

    def _inverse_masses(self, weights: Floats) -> Floats:
        masses = self.totals(weights)
        has_weight = masses > _EMPTY * weights.mean()
        return has_weight / np.where(has_weight, masses, 1)

    def effects(self, totals: Floats, weights: Floats) -> Floats:
        """As ``solve``, but a level that has no weight gets the mean effect of its category."""
        effects = self.solve(totals, weights)
        masses, is_empty = self.totals(weights), self._inverse_masses(weights) == 0
        for start, stop in zip(self._bounds, self._bounds[1:], strict=False):
            own = slice(start, stop)
            mean = effects[..., own] @ masses[own] / masses[own].sum()
            effects[..., own] += np.multiply.outer(mean, is_empty[own])
        return effects

    def transposed_effects(self, gradient: Floats, weights: Floats) -> Floats:
        """From a ``gradient`` by the effects to that by the totals from which they come."""
        masses, is_empty = self.totals(weights), self._inverse_masses(weights) == 0
        gradient = gradient.copy()
        for start, stop in zip(self._bounds, self._bounds[1:], strict=False):
            own = slice(start, stop)
            borrowed = gradient[..., own] @ is_empty[own]
            gradient[..., own] += np.multiply.outer(borrowed, masses[own] / masses[own].sum())
        return self.solve(gradient * ~is_empty, weights)

    def fitted(self, values: Floats, weights: Floats) -> Floats:
        """The weighted least-squares fit of ``values`` on the levels."""
        return np.zeros_like(values) + self.of(self.effects(self.totals(values * weights), weights))

    def within(self, values: Floats, weights: Floats) -> Floats:
        return values - self.fitted(values, weights) if self.count else values

    def variance(self, precision: Floats, categories: list[bool] | None = None) -> Floats:
        """The variance of each row's fitted effects, or of those of some ``categories``.

        It is exact for one category, and a little high for more.
        """
        inverse = 1 / np.maximum(self.totals(precision), _EMPTY * precision.mean())
        wanted = categories or [True] * len(self.codes)
        places = [each for each, is_wanted in zip(self._places, wanted, strict=True) if is_wanted]
        return sum((inverse[each] for each in places), np.zeros(len(precision)))

    def medians(self, values: Floats) -> Floats:
        """Each row's effects by Tukey's median polish, for ``values`` that are centred on zero."""
        effects = np.zeros((len(self.codes), len(values)))
        for _ in range(1 if len(self.codes) == 1 else 3):
            for k in np.argsort(np.diff(self._bounds), kind="stable"):
                partial = values - effects.sum(axis=0) + effects[k]
                effects[k] = _level_medians(partial, self.codes[k])[self.codes[k]]
        return effects.sum(axis=0)

    def nested_in(self, clusters: Ints) -> list[bool]:
        """For each category, whether every level lies within one cluster."""
        nested = []
        for codes in self.codes:
            one_cluster = np.zeros(codes.max() + 1, dtype=clusters.dtype)
            one_cluster[codes] = clusters
            nested.append(bool((one_cluster[codes] == clusters).all()))
        return nested
