"""A sparse additive model with interactions, which picks its terms by marginal likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrmm

from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_share, weighted_design
from adrf_robust_dml.estimators.robust.additive.features import CONSTANT, CovariateFeatures, Inputs
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.additive.products import build_columns
from adrf_robust_dml.estimators.robust.additive.ridge import solve_ridge
from adrf_robust_dml.estimators.robust.additive.terms import UNPENALISED, Term, promising_terms

_VARIANCE_STEPS = 3
_MOST_COLUMNS = 250  # Beyond one for each covariate.
_MOST_LEVERAGE = 0.95
_CLEAR_SIGNAL = 9  # A squared t statistic.


@dataclass(frozen=True)
class Prediction:
    """For each row: the fitted value, its posterior variance, and the row's leverage on it.

    ``effects`` is the part of the value that comes from absorbed levels.
    """

    values: Floats
    variance: Floats
    leverage: Floats
    effects: Floats


def with_levels(
    values: Floats, variance: Floats, leverage: Floats, levels: Levels, y: Floats, precision: Floats
) -> Prediction:
    """Add to a prediction the level effects that best fit what it leaves of ``y``."""
    effects = levels.fitted(y - values, precision)
    own = levels.variance(precision)
    return Prediction(
        values + effects, variance + own, np.minimum(leverage + own * precision, 1), effects
    )


class AdditiveModel:
    """Each ``update`` is one weighted fit, so a caller can reweight the rows between them."""

    def __init__(self, features: CovariateFeatures, terms: list[Term]) -> None:
        self._features, self.terms = features, terms
        self._tried = {(term.kind, term.owners) for term in terms}
        self.cluster_share = 0.0
        self.has_changed = False
        self._stacked_terms: list[Term] = []
        self._stacks: dict[str, np.ndarray] = {}

    def _stacked(self, field: str) -> np.ndarray:
        """A field of every term, end to end. It is kept until the terms change."""
        if self._stacked_terms != self.terms:
            self._stacked_terms = list(self.terms)
            self._stacks = {}
        if field not in self._stacks:
            self._stacks[field] = np.concatenate([getattr(term, field) for term in self.terms])
        return self._stacks[field]

    def design(self, inputs: Inputs, doses: Floats | None = None) -> Floats:
        """Shaped (columns, rows). Covariate factors are centred on the first rows that they see."""
        for term in self.terms:
            if term.centres is None:
                first, second = (inputs.covariates[term.columns[:, side]] for side in (0, 1))
                term.centres = (first * second) @ inputs.weights / inputs.weights.sum()
        layout = map(self._stacked, ("columns", "centres", "sizes"))
        return build_columns(inputs.covariates, inputs.doses if doses is None else doses, *layout)

    @property
    def has_covariates(self) -> Bools:
        """Which columns depend on the covariates, other than those that every fit holds."""
        first = self._stacked("columns")[:, 0]
        return (first != CONSTANT) & (first < self._features.count)

    @property
    def dose_rows(self) -> Ints:
        """The dose feature that is a factor of each column."""
        return self._stacked("columns")[:, 2]

    def predict(self, inputs: Inputs) -> Floats:
        return self.posterior.mean @ self.design(inputs)

    def weighted(self, inputs: Inputs, design: Floats, precision: Floats) -> Floats:
        return weighted_design(design, precision, inputs.clusters, self.cluster_share)

    def normal_equations(
        self, inputs: Inputs, design: Floats, y: Floats, precision: Floats
    ) -> tuple[Floats, Floats]:
        """Z'WZ and Z'Wy, where Z' is ``design`` and W is the inverse of the rows' covariance."""
        if self.cluster_share:
            weighted = self.weighted(inputs, design, precision)
            return weighted @ design.T, weighted @ y
        scaled = design * np.sqrt(precision)  # A product with its own transpose is half the work.
        return scaled @ scaled.T, design @ (precision * y)

    def variance_and_leverage(
        self, inputs: Inputs, design: Floats, precision: Floats
    ) -> tuple[Floats, Floats]:
        """The diagonals of ZCZ' and ZCZ'W, where C = R'R is the posterior covariance."""
        whitened = dtrmm(1, self.posterior.root, design.T, side=1, lower=1, trans_a=1).T  # RZ'
        variance = np.einsum("ji,ji->i", whitened, whitened)
        if self.cluster_share:
            leverage = np.einsum("ji,ji->i", whitened, self.weighted(inputs, whitened, precision))
        else:
            leverage = variance * precision
        return variance, np.clip(leverage, 0, _MOST_LEVERAGE)

    def update(
        self,
        inputs: Inputs,
        y: Floats,
        precision: Floats,
        residuals: Floats,
        kinds: Sequence[str] = (),
    ) -> Prediction:
        """Try new terms of these ``kinds`` on the last ``residuals``, refit, and drop weak ones."""
        before = list(self.terms)
        if kinds and len(self._stacked("sizes")) < _MOST_COLUMNS + len(self._features.rows):
            found = promising_terms(
                self._features, inputs, kinds, self.terms, self._tried, precision, residuals
            )
            self.terms = self.terms + found
            self._tried |= {(term.kind, term.owners) for term in found}
        levels = inputs.levels
        if not levels.count:  # Absorbed levels take the place of a random effect.
            self.cluster_share = cluster_share(residuals, precision, inputs.clusters)
        design = self.design(inputs)
        # Frisch, Waugh and Lovell: the levels need no columns if they are swept out of the others.
        within = levels.within(design, precision)
        gram, moment = self.normal_equations(inputs, within, levels.within(y, precision), precision)
        kept = self.solve(gram, moment, 1 / precision.mean())
        self.has_changed = before != self.terms
        if len(kept) < len(design):
            design = design[kept]
            within = within[kept] if levels.count else design
        variance, leverage = self.variance_and_leverage(inputs, within, precision)
        return with_levels(self.posterior.mean @ design, variance, leverage, levels, y, precision)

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
            signals = np.bincount(groups, fit.mean**2 / np.diag(fit.covariance))
            sizes = np.bincount(groups, fit.mean**2) * (signals > _CLEAR_SIGNAL)
            for g, term in enumerate(self.terms):
                term.variance = variances[g]
                term.strength = sizes[g] if term.variance == UNPENALISED else term.variance
                if term.penalty is not None:
                    margins[g] = round(fit.evidence(g) - term.penalty, 6)
            if margins.min() >= 0:
                self.posterior = fit
                return kept
            # One at a time: of two terms that stand in for each other, both look weak.
            stays, steps = groups != margins.argmin(), 1
            self.terms = [term for g, term in enumerate(self.terms) if g != margins.argmin()]
            kept, gram, moment = kept[stays], gram[stays][:, stays], moment[stays]
