"""What happens inside the kernel windows."""

import numpy as np

from adrf_robust_dml.measures.trial import Measured, Trial, measure


@measure("a5_failure_rate", "marked_rate")
def majority_windows(trial: Trial) -> Measured:
    """The share of windows where outliers carry most kernel weight, and that SHIFT marks so."""
    t, outliers, bandwidth = (
        trial.data.treatment,
        trial.truth("outliers"),
        trial.estimator.bandwidth_,
    )
    shares = [
        np.average(outliers, weights=np.exp(-(((t - centre) / bandwidth) ** 2) / 2))
        for centre in trial.grid
    ]
    return {
        "a5_failure_rate": np.mean(np.array(shares) > 0.5),
        "marked_rate": np.mean(getattr(trial.estimator, "majority_outlier_", np.nan)),
    }


@measure()
def contraction(trial: Trial) -> Measured:
    """The ratio of each solver step to the one before, by annealing stage and by window."""
    steps, schedule = trial.estimator.annealing_steps(), np.array(trial.estimator.schedule, float)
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
