"""A sparse additive model with interactions, which picks its terms by marginal likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_share, weighted_design
from adrf_robust_dml.estimators.robust.additive.features import CONSTANT, CovariateFeatures, Inputs
from adrf_robust_dml.estimators.robust.additive.products import build_columns
from adrf_robust_dml.estimators.robust.additive.ridge import solve_ridge
from adrf_robust_dml.estimators.robust.additive.terms import UNPENALISED, Term, promising_terms

_VARIANCE_STEPS = 3
_MOST_COLUMNS = 250  # Beyond one for each covariate.
_MOST_LEVERAGE = 0.95


@dataclass(frozen=True)
class Prediction:
    """For each row: the fitted value, its posterior variance, and the row's pull on it."""

    values: Floats
    variance: Floats
    leverage: Floats


class AdditiveModel:
    """Each ``update`` is one weighted fit, so a caller can reweight the rows between them."""

    def __init__(self, features: CovariateFeatures, terms: list[Term]) -> None:
        self._features, self.terms = features, terms
        self._tried = {(term.kind, term.owners) for term in terms}
        self.cluster_share = 0.0
        self.has_changed = False

    def _stacked(self, field: str) -> np.ndarray:
        return np.concatenate([getattr(term, field) for term in self.terms])

    def design(self, inputs: Inputs, doses: Floats | None = None) -> Floats:
        """Shaped (columns, rows). Covariate factors are centred on the first rows that they see."""
        for term in self.terms:
            if term.centres is None:
                first, second = (inputs.covariates[term.columns[:, side]] for side in (0, 1))
                term.centres = (first * second) @ inputs.weights / inputs.weights.sum()
        layout = map(self._stacked, ("columns", "centres", "sizes"))
        return build_columns(inputs.covariates, inputs.doses if doses is None else doses, *layout)

    @property
    def has_covariates(self) -> np.ndarray:
        """Which columns depend on the covariates. Each of those averages to zero over them."""
        return self._stacked("columns")[:, 0] != CONSTANT

    def loadings(self, inputs: Inputs) -> Floats:
        """The multiple of each dose feature by which a row's own curve departs from the mean."""
        dose_rows = self._stacked("columns")[:, 2] == np.arange(len(inputs.doses))[:, None]
        mixture = dose_rows * self.has_covariates * self.posterior.mean
        return mixture @ self.design(inputs, np.ones_like(inputs.doses))

    def predict(self, inputs: Inputs) -> Floats:
        return self.posterior.mean @ self.design(inputs)

    def weighted(self, inputs: Inputs, design: Floats, precision: Floats) -> Floats:
        return weighted_design(design, precision, inputs.clusters, self.cluster_share)

    def prediction(self, design: Floats, weighted: Floats) -> Prediction:
        spread = self.posterior.covariance @ design
        leverage = np.clip(np.einsum("ji,ji->i", spread, weighted), 0, _MOST_LEVERAGE)
        variance = np.maximum(np.einsum("ji,ji->i", spread, design), 0)
        return Prediction(self.posterior.mean @ design, variance, leverage)

    def update(
        self,
        inputs: Inputs,
        y: Floats,
        precision: Floats,
        residuals: Floats,
        kinds: Sequence[str] = (),
    ) -> Prediction:
        """Try new terms of these ``kinds`` on the last ``residuals``, refit, and drop weak ones."""
        before = [id(term) for term in self.terms]
        if kinds and len(self._stacked("sizes")) < _MOST_COLUMNS + len(self._features.rows):
            found = promising_terms(
                self._features, inputs, kinds, self.terms, self._tried, precision, residuals
            )
            self.terms = self.terms + found
            self._tried |= {(term.kind, term.owners) for term in found}
        self.cluster_share = cluster_share(residuals, precision, inputs.clusters)
        design = self.design(inputs)
        weighted = self.weighted(inputs, design, precision)
        kept = self.solve(weighted @ design.T, weighted @ y, 1 / precision.mean())
        self.has_changed = before != [id(term) for term in self.terms]
        return self.prediction(design[kept], weighted[kept])

    def forget_failures(self) -> None:
        """Let terms that were dropped be tried again, as the noise may since have shrunk."""
        self._tried = {(term.kind, term.owners) for term in self.terms}

    def solve(self, gram: Floats, moment: Floats, noise: float) -> np.ndarray:
        """Learn the variances and prune, from the normal equations; return the columns kept."""
        kept, steps = np.arange(len(moment)), _VARIANCE_STEPS
        while True:
            groups = np.repeat(np.arange(len(self.terms)), [len(t.sizes) for t in self.terms])
            floors = noise * np.array([term.floor for term in self.terms])
            variances = np.array([term.variance for term in self.terms])
            fit = solve_ridge(gram, moment, groups, variances)
            for _ in range(steps):
                learnt = np.clip(fit.better_variances(), floors, UNPENALISED / 2)
                variances = np.where(variances == UNPENALISED, variances, learnt)
                fit = solve_ridge(gram, moment, groups, variances)
            margins = np.zeros(len(self.terms))
            for g, term in enumerate(self.terms):
                term.variance = variances[g]
                margins[g] = 0 if term.toll is None else round(fit.evidence(g) - term.toll, 6)
            if margins.min() >= 0:
                self.posterior = fit
                return kept
            # One at a time: of two terms that stand in for each other, both look weak.
            stays, steps = groups != margins.argmin(), 1
            self.terms = [term for g, term in enumerate(self.terms) if g != margins.argmin()]
            kept, gram, moment = kept[stays], gram[stays][:, stays], moment[stays]
