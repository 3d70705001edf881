"""A rate: events over person-time.

Row i has d events in the person-time e, and the sampling weight s. With m(t, x) the rate at a dose
and covariates, so that E(d - e m) = 0, the curve is the directly standardised rate

    theta(t) = sum_i s_i e_i m(t, X_i) / sum_i s_i e_i.

That is equation 10 of docs/robust-adrf.md for the outcome d / e, in a population of person-time.
So s e takes the place of s, in the average and in the dose model alike: the density ratios balance
the covariates over the time at risk, which is what the average needs of them.

Person-time that ends at the event depends on the outcome. Then a(T, X) (d - e m) still has mean
zero for any a, as it is a martingale, but a weight that depends on e in any other way biases the
fit. So the weights are always Poisson's, and this is Poisson regression with the offset log e.
Overdispersion enters only the variance: by the sandwich, and by the negative binomial's

    Var(d) = e m + α (e m)^2,

which sets the sandwich's floor and its degrees of freedom.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from adrf_robust_dml.estimators.robust.engine.outcome import OutcomeFit
from adrf_robust_dml.estimators.robust.engine.rows import Rows
from adrf_robust_dml.estimators.robust.outcomes.quasi_fit import fit_quasi_likelihood
from adrf_robust_dml.estimators.sample import Sample

if TYPE_CHECKING:
    from adrf_robust_dml.estimators.robust.outcomes.families import Rate

# Our choice: the noise model counts as so many rows, where few are left to measure the noise.
_PRIOR_ROWS = 10
# Our definition of a table: the share of its cells that have a row. People are seldom so dense
# without two of them being alike.
_LEAST_FILLED = 0.25
_LEAST_VARIANCE = 1e-12  # Of a relative error. It guards an exact fit to counts on no lattice.


def is_table_of_cells(sample: Sample) -> bool:
    """Whether each row is one cell of a cross-classification by the dose and the covariates."""
    columns = [*sample.doses.T, *(column.values for column in sample.covariates)]
    table = pd.DataFrame(np.column_stack(columns))
    levels = table.nunique(dropna=False)
    repeats = 2 * levels.max() <= len(table)
    is_full = np.log(levels).sum() <= np.log(len(table) / _LEAST_FILLED)
    return bool(repeats and is_full and not np.ptp(sample.weights) and not table.duplicated().any())


def fit_rate(rows: Rows, family: "Rate") -> OutcomeFit:
    """Poisson regression, with each row's own noise by the negative binomial's variance."""
    fit = fit_quasi_likelihood(rows, family, family.inliers, (1, 1))
    # In units of the mean count, of which one event is ``family.event``.
    expected = rows.sizes * fit.slopes
    squares = (expected * fit.errors) ** 2
    left = 1 - fit.fit.leverage
    # The method of moments, with weights that keep the largest rows from deciding alone.
    weights = rows.weights / rows.sizes * family.inliers.weights / (family.event + expected)
    excess = weights @ (squares - left * family.event * expected)
    alpha = np.fmax(
        excess / np.fmax(weights @ (left * expected**2), _LEAST_VARIANCE), _LEAST_VARIANCE
    )
    return replace(
        fit,
        row_scales=np.sqrt(family.event / expected + alpha),
        least_calibration=np.sqrt(_PRIOR_ROWS / (_PRIOR_ROWS + left.sum())),
        least_share=1.0,  # Where events are few by chance, so are the errors that a sandwich sums.
    )
