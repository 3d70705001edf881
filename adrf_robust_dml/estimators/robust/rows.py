"""A sample's rows as model inputs: a pilot set to choose models on, and batches for the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.estimators.robust.additive.features import (
    CovariateFeatures,
    Inputs,
    dose_features,
)
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.covariates import Covariates
from adrf_robust_dml.estimators.robust.dose_basis import DoseBasis

PILOT_ROWS = 10_000
_MOST_PILOT_CELLS = 5_000_000
_BATCH_ROWS = 2_000  # Few enough that a batch's design stays in the processor's cache.
_MOST_KEPT_CELLS = 40_000_000


def pilot_rows(covariates: Covariates, weights: Floats, seed: int) -> Ints:
    """Every weighted row of a modest sample; a random twentieth of a huge one.

    Small levels are drawn whole, as a row that is alone in its level says nothing.
    """
    n, d = covariates.X.shape
    count = max(PILOT_ROWS, min(n // 20, _MOST_PILOT_CELLS // max(d, 1)))
    blocks = max(covariates.categories.values(), key=np.max, default=np.arange(n))
    if blocks.max() < count / 20:
        blocks = np.arange(n)
    turns = stream(seed, "pilot").permutation(blocks.max() + 1)[blocks]
    order = np.argsort(turns, kind="stable")
    return np.sort(order[weights[order] > 0][:count])


@dataclass(frozen=True)
class Batch:
    """Some rows' numbers, their features, and the dose's basis at them, shaped (size, rows)."""

    rows: Ints
    inputs: Inputs
    splines: Floats


@dataclass(frozen=True)
class Rows:
    """Builds features for a few rows at a time, so memory does not grow with their product.

    Attributes
    ----------
    weights : (n,) sampling weights, with mean 1. A row of weight 0 is judged but not fitted.
    units : (n,) each row's cluster, numbered from 0.
    basis : None for a model of the dose itself.
    n_indices : how many of the last covariates come from the dose model.
    information : the number of rows, as it counts towards how many terms a model can bear.
    """

    covariates: Covariates
    doses: Floats
    weights: Floats
    units: Ints
    pilot: Ints
    information: float
    basis: DoseBasis | None = None
    n_indices: int = 0

    def only(self, wanted: Bools) -> "Rows":
        """The same rows, of which only the ``wanted`` have weight."""
        pilot = self.pilot[wanted[self.pilot]]
        information = min(self.information, wanted.sum())
        return replace(self, weights=self.weights * wanted, pilot=pilot, information=information)

    @cached_property
    def features(self) -> CovariateFeatures:
        return CovariateFeatures(self.covariates.X[self.pilot])

    @cached_property
    def dose_shapes(self) -> Floats:
        if self.basis is None:
            return np.ones((1, 1))
        return dose_features(self.basis, self.doses[self.pilot])

    @cached_property
    def levels(self) -> Levels:
        return Levels(list(self.covariates.categories.values()))

    @cached_property
    def kish_weights(self) -> Floats:
        """The weights, scaled so that their sum is Kish's effective sample size."""
        return self.weights * self.weights.sum() / np.sum(self.weights**2)

    @cached_property
    def is_clustered(self) -> bool:
        return bool(self.units.max() + 1 < len(self.units))

    @property
    def pilot_is_all(self) -> bool:
        return len(self.pilot) == len(self.doses)

    @cached_property
    def pilot_batch(self) -> Batch:
        return self._batch(self.pilot, self.levels.of_rows(self.pilot))

    def _batch(self, rows: Ints, levels: Levels) -> Batch:
        splines = np.ones((1, len(rows))) if self.basis is None else self.basis(self.doses[rows]).T
        features = self.features(self.covariates.X[rows])
        if len(fixed := self.covariates.fixed_terms(rows)):
            features = np.vstack([features, fixed])
        clusters = None
        if self.is_clustered:
            clusters = np.unique(self.units[rows], return_inverse=True)[1]
        doses = self.dose_shapes.T @ splines
        inputs = Inputs(features, doses, self.kish_weights[rows], clusters, levels)
        return Batch(rows, inputs, splines)

    def _split(self) -> Iterator[Batch]:
        order = np.argsort(self.units, kind="stable")
        units = self.units[order]
        starts = np.unique(np.searchsorted(units, units[::_BATCH_ROWS]))
        for rows in np.split(order, starts[1:]):
            yield self._batch(rows, Levels([]))

    @cached_property
    def _kept_batches(self) -> list[Batch]:
        return list(self._split())

    def batches(self) -> Iterator[Batch]:
        """Every row once, with no cluster split between batches. Levels are left to the caller."""
        pilot = self.pilot_batch  # It comes first, as the features are centred on it.
        if self.pilot_is_all:
            return iter([pilot])
        width = len(pilot.inputs.covariates) + 2 * len(pilot.splines)
        is_small = width * len(self.doses) <= _MOST_KEPT_CELLS
        is_reused = self.basis is not None  # The dose model passes over the rows only once.
        return iter(self._kept_batches) if is_small and is_reused else self._split()
