"""Extreme-value diagnostics of an estimator's residuals."""

import numpy as np

from adrf_robust_dml import tails
from adrf_robust_dml.core.types import Probability
from adrf_robust_dml.measures.trial import COLUMNS, Measured, Trial, measure


def _diagnose(trial: Trial, tail_share: float) -> tails.Diagnosis:
    residuals, doses = trial.estimator.residuals_, trial.data.treatment
    return tails.diagnose(residuals, doses=doses, tail_share=tail_share, absolute=True)


def _shapes(found: tails.Diagnosis) -> Measured:
    return {
        "hill_alpha": found.hill_alpha,
        "gpd_xi_mle": found.gpd.shape,
        "gpd_xi_pwm": found.pwm_shape,
        "gev_xi": found.gev_shape,
        "n_exceedances": found.gpd.n_exceedances,
        "causal_tail_coef": found.tail_coefficient,
        "advice": found.advice.method,
    }


@measure(
    "hill_alpha",
    "gpd_xi_mle",
    "gpd_xi_pwm",
    "gev_xi",
    "n_exceedances",
    "causal_tail_coef",
    "advice",
)
def tail_shape(trial: Trial, tail_share: Probability = 0.05) -> Measured:
    """Shape estimates from the top ``tail_share`` of the absolute residuals."""
    return _shapes(_diagnose(trial, tail_share))


@measure(
    *COLUMNS[tail_shape],
    "xi_plateau_min",
    "xi_plateau_max",
    "return_level_widening",
    "declustering_xi_diff",
    "xi_ci_half_width",
    "causal_tail_coef_tenth",
)
def tail_stability(trial: Trial, tail_share: Probability = 0.05) -> Measured:
    """``tail_shape``, how firm that shape is, and the detail ``tail_panels`` for the figure.

    The plateau spans thresholds from the 85th to the 95th percentile. The widening is the return
    level at 10,000 rows over that at 100. Declustering goes by row order.
    ``causal_tail_coef_tenth`` uses the top tenth of the doses, as the paper does, and
    ``causal_tail_coef`` the top n^0.4.
    """
    found, sizes = _diagnose(trial, tail_share), np.abs(trial.estimator.residuals_)
    gpd = found.gpd
    plateau = tails.parameter_stability(sizes, np.quantile(sizes, np.linspace(0.85, 0.95, 5)))
    declustered = tails.fit_gpd(tails.decluster(sizes, gpd.threshold), gpd.threshold)
    lower, upper = gpd.shape_interval(n_boot=100, random_state=trial.seed)
    return _shapes(found) | {
        "xi_plateau_min": plateau["shape"].min(),
        "xi_plateau_max": plateau["shape"].max(),
        "return_level_widening": gpd.return_level(1e4) / gpd.return_level(1e2),
        "declustering_xi_diff": abs(declustered.shape - gpd.shape),
        "xi_ci_half_width": (upper - lower) / 2,
        "causal_tail_coef_tenth": tails.causal_tail_coefficient(
            trial.data.treatment, sizes, k=int(np.isfinite(sizes).sum()) // 10
        ),
        "tail_panels": found.panels(trial.seed).to_dict("list"),
    }


@measure()
def tail_scores(trial: Trial) -> Measured:
    """The detail ``tail_scores``: the absolute residuals, whose top ``tail_shape`` fits."""
    return {"tail_scores": {"tail_score": np.abs(trial.estimator.residuals_)}}
