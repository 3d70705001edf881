"""A sample's rows as model inputs: a pilot set to choose models on, and batches for the rest."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from adrf_robust_dml.core.errors import warn
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.additive.features import (
    CovariateFeatures,
    Inputs,
    dose_features,
    tame,
)
from adrf_robust_dml.estimators.robust.splines import SplineBasis
from adrf_robust_dml.estimators.sample import Sample

MAX_COVARIATES = 300
PILOT_ROWS = 10_000
_MOST_PILOT_CELLS = 5_000_000
_BATCH_ROWS = 10_000


def tamed_covariates(sample: Sample) -> tuple[Floats, list[str]]:
    """The covariates that vary, and their names. Of too many, those that matter most."""
    X = np.empty(sample.X.shape, order="F")
    for j, column in enumerate(sample.X.T):
        X[:, j] = tame(column)
    kept = np.flatnonzero(X.any(axis=0))
    if len(kept) > MAX_COVARIATES:
        warn(
            f"The covariates make {len(kept):,} columns. Only the {MAX_COVARIATES} most correlated "
            "with the dose or the outcome are adjusted for."
        )
        ranks = rankdata([sample.doses[:, 0], sample.y], axis=1)
        relevance = np.abs((ranks - ranks.mean()) @ X).max(axis=0)
        kept = np.sort(np.argsort(-relevance, kind="stable")[:MAX_COVARIATES])
    return X[:, kept], [sample.encoder.names[j] for j in kept]


def pilot_rows(X: Floats, seed: int) -> Ints:
    """Every row of a modest sample; a random twentieth of a huge one."""
    n, d = X.shape
    count = max(PILOT_ROWS, min(n // 20, _MOST_PILOT_CELLS // max(d, 1)))
    return np.sort(stream(seed, "pilot").permutation(n)[:count])


class Rows:
    """Builds features for a few rows at a time, so memory does not grow with their product."""

    def __init__(
        self, sample: Sample, X: Floats, pilot: Ints, basis: SplineBasis | None = None
    ) -> None:
        self.sample, self.basis, self.pilot, self._X = sample, basis, pilot, X
        self.features = CovariateFeatures(X[pilot])
        if basis is not None:
            self.dose_shapes = dose_features(basis, sample.doses[pilot, 0])
        # Scaled so that their sum is Kish's effective sample size.
        self.weights = sample.weights / np.mean(sample.weights**2)
        self._is_clustered = sample.is_clustered
        self.pilot_inputs = self._inputs(pilot)

    @property
    def pilot_is_all(self) -> bool:
        return len(self.pilot) == len(self._X)

    def _inputs(self, rows: Ints) -> Inputs:
        doses, clusters = np.ones((1, len(rows))), None
        if self.basis is not None:
            doses = self.dose_shapes.T @ self.basis(self.sample.doses[rows, 0]).T
        if self._is_clustered:
            clusters = np.unique(self.sample.units[rows], return_inverse=True)[1]
        return Inputs(self.features(self._X[rows]), doses, self.weights[rows], clusters)

    def batches(self) -> Iterator[tuple[Ints, Inputs]]:
        """Every row once, with no cluster split between batches."""
        if self.pilot_is_all:
            yield self.pilot, self.pilot_inputs
            return
        order = np.argsort(self.sample.units, kind="stable")
        units = self.sample.units[order]
        starts = np.unique(np.searchsorted(units, units[::_BATCH_ROWS]))
        for rows in np.split(order, starts[1:]):
            yield rows, self._inputs(rows)
