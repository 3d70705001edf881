"""How much the data say at each dose, and how well the weights balance the covariates."""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.additive.clusters import cluster_sums
from adrf_robust_dml.estimators.robust.dose import normal_scores
from adrf_robust_dml.estimators.robust.rows import Rows
from adrf_robust_dml.estimators.robust.stages import Stages

_LEAST_OVERLAP = 0.2
_LEAST_ROWS = 2.5
_MOSTLY = 0.85


def dose_diagnostics(stages: Stages, grid: Floats) -> pd.DataFrame:
    """Of the rows within about one knot interval of each dose, weighted as in the curve."""
    rows, outcome, dose = stages.rows, stages.outcome, stages.dose
    assert rows.basis is not None
    weights = rows.weights * dose.ratios * outcome.verdicts.weights
    values = np.array([weights, weights**2, outcome.verdicts.flagged, np.ones(len(weights))])
    sums = np.zeros((len(values), rows.basis.size))
    for batch in rows.batches():
        sums += values[:, batch.rows] @ batch.splines.T
        if share := outcome.model.cluster_share:  # Rows of one cluster partly repeat each other.
            own = batch.splines * weights[batch.rows]
            pairs = np.sum(cluster_sums(own, batch.inputs.clusters) ** 2, axis=1)
            sums[1] += share * (pairs - np.sum(own**2, axis=1))
    nearby = sums @ rows.basis(np.clip(grid, rows.doses.min(), rows.doses.max())).T
    total, squares, outliers, count = np.maximum(nearby, 0)
    return pd.DataFrame(
        {
            "dose": grid,
            "effective_n": total**2 / np.maximum(squares, 1e-3),
            "flagged_share": outliers / np.maximum(count, 1e-12),
            "overlap": np.interp(grid, dose.band_doses, dose.overlap),
        }
    )


def supported(diagnostics: pd.DataFrame, doses: Floats, flagged: Bools) -> Bools:
    """Where some rows lie nearby, not nearly all of them outliers, with some overlap."""
    order, reach = np.argsort(doses, kind="stable"), max(5, len(doses) // 200)
    sides = [np.searchsorted(doses[order], diagnostics["dose"], side) for side in ("left", "right")]
    start, stop = np.maximum(sides[0] - reach, 0), np.minimum(sides[1] + reach, len(doses))
    running = np.append(0, np.cumsum(flagged[order]))
    among_outliers = running[stop] - running[start] > _MOSTLY * (stop - start)
    has_rows = (diagnostics["effective_n"] >= _LEAST_ROWS).to_numpy()
    return has_rows & (diagnostics["overlap"] >= _LEAST_OVERLAP).to_numpy() & ~among_outliers


def balance(rows: Rows, ratios: Floats) -> pd.DataFrame:
    """Each covariate's correlation with the dose's normal scores, before and after weighting."""
    X, weights = rows.covariates.X, rows.weights
    scores = normal_scores(rows.doses)

    def correlations(shares: Floats) -> Floats:
        shares = shares / shares.sum()
        centred = scores - shares @ scores
        variances = np.einsum("i,ij,ij->j", shares, X, X) - (shares @ X) ** 2
        return (shares * centred) @ X / np.sqrt(variances.clip(1e-12) * (shares @ centred**2))

    before, after = correlations(weights), correlations(weights * ratios)
    return pd.DataFrame({"covariate": rows.covariates.names, "before": before, "after": after})
