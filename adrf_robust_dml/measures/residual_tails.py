"""Extreme-value diagnostics of an estimator's residuals."""

import numpy as np

from adrf_robust_dml import tails
from adrf_robust_dml.core.types import Probability
from adrf_robust_dml.measures.trial import COLUMNS, Measured, Trial, measure


def _diagnose(trial: Trial, tail_share: float) -> tails.Diagnosis:
    residuals = trial.estimator.residuals_
    doses = trial.data.treatment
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
    """``tails.diagnose`` of the estimator's absolute residuals.

    Parameters
    ----------
    tail_share : float, default 0.05
        The share of the absolute residuals that make the tail.

    Returns
    -------
    hill_alpha : float
        Hill's index.
    gpd_xi_mle, gpd_xi_pwm, gev_xi : float
        The GPD's shape, by likelihood and by weighted moments, and the GEV's.
    n_exceedances : int
        The number of rows in the tail.
    causal_tail_coef : float
        From the dose to the residuals, on the top n^0.4 doses.
    advice : str
        The method that the decision rule picks.

    References
    ----------
    The paper's section 5.4. It does not state the tail's size, so the default is our reading.
    """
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
    """All that ``tail_shape`` gives, and how firm that shape is.

    Parameters
    ----------
    tail_share : float, default 0.05
        The share of the absolute residuals that make the tail.

    Returns
    -------
    xi_plateau_min, xi_plateau_max : float
        The range of the GPD's shape, over five thresholds from the 85th to the 95th percentile.
    return_level_widening : float
        The return level at 10,000 rows over that at 100.
    declustering_xi_diff : float
        How far the shape moves when only each cluster's peak is kept. Clusters go by row order.
    xi_ci_half_width : float
        Of the shape's 95% bootstrap interval, from 100 draws.
    causal_tail_coef_tenth : float
        On the top tenth of the doses, as in the paper.
    tail_panels : detail
        ``Diagnosis.panels``, for the figure.

    References
    ----------
    The paper's sections 5.4 and 6.5, as we read them.
    """
    found = _diagnose(trial, tail_share)
    sizes = np.abs(trial.estimator.residuals_)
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
    """The values whose top ``tail_shape`` fits.

    Returns
    -------
    tail_scores : detail
        The column tail_score: each row's absolute residual.

    References
    ----------
    Our reading of the figure in the paper's appendix J.2.
    """
    return {"tail_scores": {"tail_score": np.abs(trial.estimator.residuals_)}}
