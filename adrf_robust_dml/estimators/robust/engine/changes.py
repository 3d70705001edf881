"""What would happen to the mean outcome if each row's own dose changed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.curve import MainEffect
from adrf_robust_dml.estimators.robust.engine.influence import Partials, RowAverage
from adrf_robust_dml.estimators.robust.engine.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.engine.rows import Batch, Rows
from adrf_robust_dml.estimators.robust.outcomes.families import Family


@dataclass(frozen=True)
class Move:
    """A change in every row's dose.

    Attributes
    ----------
    before, after : (n,) the doses that each row goes from and to.
    factors : (n,) what multiplies the change in each row's mean. With close doses, and the
        inverse of their distance here, the change is a slope.
    rule : what gives ``after`` from ``before``, if one rule does. A row's earlier doses then follow
        it too. Without one, all that a dose does over its lags is credited to its own row.
    """

    before: Floats
    after: Floats
    factors: Floats
    rule: Callable[[Floats], Floats] | None = None


class AverageChange(RowAverage):
    """The mean over the rows of factor * (m(after, X) - m(before, X)).

    That is equation 16, in docs/questions.md. There is one average, so ``means`` is shaped (1,).
    """

    def __init__(
        self, move: Move, rows: Rows, family: Family, outcome: OutcomeFit, main: MainEffect
    ) -> None:
        self._move = move
        super().__init__(rows, family, outcome, main)

    def _at(self, batch: Batch, doses: Floats, carried: Floats, factors: Floats) -> Partials:
        """Of factor * m(dose, X), for a dose of each row's own. It and the factors are (rows,)."""
        rows, model = self.rows, self.outcome.model
        assert rows.basis is not None
        # A and Z at these doses, each shaped (columns, rows).
        splines = rows.basis(doses).T
        main_columns = np.vstack([splines, rows.fixed_terms(batch, carried)])
        model_columns = model.design(batch.inputs, rows.dose_shapes.T @ splines)
        model_columns = model_columns * model.has_covariates[:, None]

        # The fitted means, by equation 5 of docs/robust-adrf.md.
        linear = self.main.coefficients @ main_columns + model.posterior.mean @ model_columns
        means = self.family.mean(linear + rows.levels.of(self.main.effects, batch.rows))

        # The derivative by a coefficient is the sum of these slopes times its column.
        slopes = (factors * self.family.variance(means) * self.shares[batch.rows])[None]
        values = (factors * means)[None]
        return Partials(values, slopes @ main_columns.T, slopes @ model_columns.T, slopes)

    def _partials(self, batch: Batch) -> Partials:
        move, own, basis = self._move, batch.rows, self.rows.basis
        assert basis is not None
        after = self._at(
            batch, move.after[own], basis.carried_over(own, move.rule), move.factors[own]
        )
        before = self._at(batch, move.before[own], basis.carried_over(own), move.factors[own])
        return Partials(
            values=after.values - before.values,
            by_main=after.by_main - before.by_main,
            by_model=after.by_model - before.by_model,
            by_own_level=after.by_own_level - before.by_own_level,
        )

    def _own_values(self, batch: Batch) -> Floats:
        return self._partials(batch).values
