"""What happens inside the kernel windows."""

from collections.abc import Iterator

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.estimators.paper.shift import SHIFT
from adrf_robust_dml.measures.trial import Measured, Trial, measure


@measure("a5_failure_rate", "marked_rate")
def majority_windows(trial: Trial) -> Measured:
    """How often outliers are a kernel window's majority, which no robust fit can survive.

    Returns
    -------
    a5_failure_rate : float
        The share of grid points at which they carry over half of the Gaussian kernel's weight.
    marked_rate : float
        The share that the estimator's ``majority_outlier_`` marks; blank if it has none.

    References
    ----------
    The paper's assumption A5, and its appendix I.3. The marks are our own.
    """
    t = trial.data.treatment
    outliers = trial.truth("outliers")
    bandwidth = trial.estimator.bandwidth_
    shares = [
        np.average(outliers, weights=np.exp(-(((t - centre) / bandwidth) ** 2) / 2))
        for centre in trial.own.grid
    ]
    return {
        "a5_failure_rate": np.mean(np.array(shares) > 0.5),
        "marked_rate": np.mean(getattr(trial.estimator, "majority_outlier_", np.nan)),
    }


@measure()
def contraction(trial: Trial) -> Measured:
    """The ratio of each of SHIFT's solver steps to the one before. Below 1, the solver contracts.

    Returns
    -------
    stages : detail
        For each annealing stage: mu, contraction_ratio_median, contraction_ratio_mean, and the
        median number of iterations.
    windows : detail
        For each window and stage: mu, and the median contraction_ratio.

    References
    ----------
    The paper's appendix G.1.
    """
    steps = trial.estimator.annealing_steps()  # (windows, stages, iterations)
    schedule = np.array(trial.estimator.schedule, float)
    ratios = steps[..., 1:] / steps[..., :-1]
    by_window = np.nanmedian(ratios, axis=2)
    return {
        "stages": {
            "mu": schedule,
            "contraction_ratio_median": np.nanmedian(ratios, axis=(0, 2)),
            "contraction_ratio_mean": np.nanmean(ratios, axis=(0, 2)),
            "iterations": np.median(np.isfinite(steps).sum(axis=2), axis=0),
        },
        "windows": {"mu": np.tile(schedule, len(steps)), "contraction_ratio": by_window.ravel()},
    }


def _refit_residuals(estimator: SHIFT) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
    """For each grid point: its rows, and their kernel weights, annealed residuals and cutoffs.

    A fit keeps none of these, so the steps of ``SHIFT._fit_windows`` are run again.
    """
    for windows, start in estimator._windows(estimator._points, estimator._order):
        anchor = estimator._anchor_scale(windows, start)
        *_, annealed = estimator._anneal(windows, start, anchor)
        noise = windows.spread(windows.scale(annealed.residuals, estimator._floor))
        limits = estimator.cutoff * estimator._cutoff_scale(anchor, noise)
        entries = (windows.rows, windows.kernel, annealed.residuals, limits)
        yield from zip(*map(windows.split, entries), strict=True)


def _share(chosen: Bools, weights: Floats) -> float:
    """The ``chosen`` rows' share of the weight; NaN if there is none."""
    return float(weights[chosen].sum() / weights.sum()) if weights.any() else np.nan


@measure()
def refit_cutoffs(trial: Trial) -> Measured:
    """The cutoff of SHIFT's or GNC-Fixed's refit, and what it lets through.

    Returns
    -------
    cutoffs : detail
        For each window: dose, refit_cutoff, and the outliers' share of the kernel weight among all
        rows (outlier_share) and among those kept (outlier_share_kept). Where the cutoff differs
        among a window's rows, as with a rolling anchor, it is their median.
    window : detail
        The rows of the window with the largest outlier_share, a choice that no result of the fit
        can sway: centre, refit_cutoff, dose, residual, kernel and outlier.

    References
    ----------
    Our own, to test the account in the paper's section 6.4.
    """
    if not isinstance(trial.estimator, SHIFT) or trial.grid.ndim != 1:
        raise InputError("refit_cutoffs needs SHIFT or a variant of it, and one treatment")
    used = np.isfinite(trial.estimator.residuals_)  # Windows number the rows that the fit used.
    outliers = trial.truth("outliers")[used]
    doses = np.asarray(trial.data.treatment)[used]
    windows = list(_refit_residuals(trial.estimator))

    before, after = [], []
    for rows, kernel, residuals, cutoff in windows:
        before.append(_share(outliers[rows], kernel))
        after.append(_share(outliers[rows], kernel * (np.abs(residuals) <= cutoff)))
    worst = int(np.nanargmax(before))
    rows, kernel, residuals, cutoff = windows[worst]
    return {
        "cutoffs": {
            "dose": trial.own.grid,
            "refit_cutoff": [np.median(each) if len(each) else np.nan for *_, each in windows],
            "outlier_share": before,
            "outlier_share_kept": after,
        },
        "window": {
            "centre": np.full(len(rows), trial.own.grid[worst]),
            "refit_cutoff": cutoff,
            "dose": doses[rows],
            "residual": residuals,
            "kernel": kernel,
            "outlier": outliers[rows].astype(int),
        },
    }
