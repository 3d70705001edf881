"""What an analysis found, in plain sentences, for the terminal and the report alike."""

from collections import Counter
from math import floor, log10

import numpy as np

from adrf_robust_dml.analysis.fitting import Analysis, time_blocks
from adrf_robust_dml.estimators import RobustADRF
from adrf_robust_dml.presentation.sheets import Sheet

_MOST_NAMES = 60
_IMBALANCE, _CLOSELY_TIED = 0.1, 0.45
_THIN_OVERLAP = 0.5


def number(value: float, precision: float | None = None) -> str:
    """To three figures, or to two figures of ``precision``, such as an interval's width."""
    size = abs(value) / 10 if precision is None else precision
    if not (np.isfinite(size) and 1e-7 < size < 1e12):
        return f"{value:.3g}"
    text = f"{value:,.{max(1 - floor(log10(size)), 0)}f}"
    text = text.rstrip("0").rstrip(".") if precision is None and "." in text else text
    return text.lstrip("-") if not text.strip("-0.") else text


def _listed(names: list[str]) -> str:
    more = f", and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more


def dose_text(analysis: Analysis, dose: float) -> str:
    if analysis.study.arms:
        return analysis.study.arms[int(dose)]
    span = float(np.ptp(analysis.fit.grid_))
    text = number(dose, span / 10 or None)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def subject(analysis: Analysis) -> str:
    return f"{analysis.study.outcome.name} against {' and '.join(analysis.study.doses.columns)}"


def data_used(analysis: Analysis) -> list[str]:
    study, names = analysis.study, analysis.study.covariates.columns
    counts = Counter(study.reasons[study.reasons != ""])
    dropped = ", ".join(f"{count:,} for {reason}" for reason, count in counts.most_common())
    lines = [f"Used {len(study.rows):,} of {len(study.reasons):,} rows."]
    lines[0] += f" Left out: {dropped}." * bool(dropped)
    described = [
        name + " (categories)" * (study.covariates[name].dtype.kind != "f") for name in names
    ]
    if analysis.method == "naive_ll" or not described:
        lines.append("Adjusted for no covariates: this is an association unless doses were random.")
    else:
        lines.append(f"Adjusted for: {_listed(described)}.")
        if analysis.request.covariates is None:
            lines[-1] += " Use --exclude for any that the dose could have changed."
    if study.left_out:
        lines.append(f"Not used: {_listed([f'{k} ({why})' for k, why in study.left_out.items()])}.")
    if study.weights is not None:
        lines.append(f"Weighted by {study.weights.name}.")
    if study.clusters is not None:
        count = study.clusters.nunique()
        lines.append(f"Intervals allow for {count:,} clusters of {study.clusters.name}.")
    if study.time is not None:
        blocks = f", and intervals allow for {time_blocks(study.time).max() + 1} blocks of it"
        uses_blocks = study.clusters is None and not analysis.method.endswith("_ts")
        lines.append(f"Adjusted for a trend in {study.time.name}{blocks * uses_blocks}.")
    return lines


def headline(analysis: Analysis) -> str:
    """The change across the middle half of the doses, or between the two treatments."""
    study, fit = analysis.study, analysis.robust_fit
    dose, outcome, level = study.doses.columns[0], study.outcome.name, analysis.request.level
    if fit is None:
        low, high = analysis.curve["estimate"].agg(["min", "max"])
        return (
            f"Across the grid, the estimate of {outcome} runs from {number(low)} to {number(high)}."
        )
    ends = np.quantile(study.doses[dose], [0.25, 0.75], method="nearest")
    where = ", the middle half of the doses,"
    if analysis.is_binary or ends[0] == ends[1]:
        ends, where = np.array([fit.grid_.min(), fit.grid_.max()]), ""

    def change(by: RobustADRF) -> str:
        estimate, lower, upper = by.contrast(ends[0], ends[1], level)
        size, low, high = (number(each, upper - lower) for each in (estimate, lower, upper))
        doubt = ", so perhaps not at all" * bool(lower <= 0 <= upper)
        return f"{'+' * (estimate > 0)}{size} ({100 * level:g}% interval {low} to {high}{doubt})"

    start, end = (dose_text(analysis, each) for each in ends)
    text = f"Going from {dose} = {start} to {end}{where} changes"
    if fit.skewed_ and analysis.mean_fit:
        return (
            f"{text} mean {outcome} by {change(analysis.mean_fit)}. With its extreme values set "
            f"aside, it changes by {change(fit)}."
        )
    return f"{text} {outcome} by {change(fit)}."


def shape(analysis: Analysis) -> str | None:
    """Where the slope's interval lies wholly on one side of zero."""
    if "slope_lower" not in analysis.curve or len(analysis.curve) < 10 or analysis.dependence:
        return None
    curve, parts = analysis.curve.sort_values("dose"), []
    signs = (1 * (curve["slope_lower"] > 0) - (curve["slope_upper"] < 0)) * curve["supported"]
    for _, run in curve.groupby((signs.diff() != 0).cumsum()):
        if (sign := signs[run.index[0]]) and len(run) > 1:
            first, last = (dose_text(analysis, dose) for dose in run["dose"].iloc[[0, -1]])
            parts.append(f"{'rises' if sign > 0 else 'falls'} from {first} to {last}")
    name = "robust curve" if getattr(analysis.fit, "skewed_", False) else "curve"
    if not parts:
        return f"At no single dose is the slope of the {name} clearly above or below zero."
    return f"As the dose goes up, the {name} clearly {', and '.join(parts)}."


def effects(analysis: Analysis) -> str | None:
    if analysis.effects is None:
        return None
    mean = np.average(analysis.effects, weights=analysis.study.weights)
    low, high = (number(each) for each in np.quantile(analysis.effects, [0.1, 0.9]))
    return (
        f"The X-learner's effects for single rows average {number(mean)}, and 80% lie between "
        f"{low} and {high}; that spread includes noise. The average effect above is doubly robust."
    )


def outliers(analysis: Analysis) -> str:
    """How many rows were flagged, and what that does to the meaning of the curve."""
    flagged, curve, outcome = analysis.fit.outliers_, analysis.curve, analysis.study.outcome.name
    text = f"Flagged {flagged.sum():,} rows ({flagged.mean():.1%}) as outliers."
    text = text if flagged.any() else "No row was flagged as an outlier."
    if "mean_estimate" not in curve or (analysis.robust_fit and not flagged.any()):
        return text
    gaps = (curve["mean_estimate"] - curve["estimate"]).to_numpy()
    typical = f"{number(abs(gaps.mean()))} {'higher' if gaps.mean() > 0 else 'lower'} on average"
    if getattr(analysis.fit, "skewed_", False):
        return (
            f"{text} They look like the long tail of a skewed outcome, not like errors. The robust "
            f"curve is not mean {outcome}: the mean curve, which counts every row, is {typical}. "
            "If the extreme values are real and you want the mean, use the mean curve."
        )
    if curve["mean_estimate"].between(curve["uniform_lower"], curve["uniform_upper"]).all():
        return f"{text} The mean curve, which counts every row, lies within this curve's band."
    cause = "" if analysis.robust_fit else " The two also adjust for covariates in different ways."
    return (
        f"{text} The mean curve, which counts every row, differs by up to "
        f"{number(np.abs(gaps).max())} and is {typical}. If the flagged rows are errors, use the "
        f"robust curve. If they are real, only the mean curve estimates mean {outcome}.{cause}"
    )


def cautions(analysis: Analysis) -> list[str]:
    found = [each for each in analysis.warnings if "skewed outcome" not in each]
    found += filter(None, [analysis.dependence])
    if (fit := analysis.robust_fit) is None:
        found.append(
            f"The method {analysis.method} is biased if the dose depends on the covariates, and "
            "its intervals leave out the bias of smoothing, so they are too narrow."
        )
        return found
    if thin := int((analysis.curve["overlap"] < _THIN_OVERLAP).sum()):
        found.append(
            f"At {thin} of {len(analysis.curve)} grid points, the dose is plausible for under half "
            "of the rows. There the curve leans on the outcome model."
        )
    sizes = fit.balance_.set_index("covariate").abs()
    tied = list(sizes.index[sizes["before"] > _CLOSELY_TIED][:5])
    if tied and analysis.request.covariates is None:
        found.append(
            f"Closely tied to the dose: {_listed(tied)}. That is right for a cause of the dose. "
            "For a part or a result of it, adjusting hides the effect, so use --exclude."
        )
    after = sizes["after"].sort_values(ascending=False)
    limit = max(_IMBALANCE, 3 / np.sqrt(len(analysis.study.rows)))
    if names := list(after.index[after > limit][:5]):
        found.append(
            f"Weighting leaves the dose correlated with {_listed(names)} (up to "
            f"{after.iloc[0]:.2f}), so the outcome model must do the rest of that adjustment."
        )
    return found


def estimates(analysis: Analysis, count: int) -> Sheet:
    """The curve at about ``count`` evenly spaced grid points."""
    curve, doses = analysis.curve, list(analysis.study.doses.columns)
    rows = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, count).round().astype(int))]
    precision = float((curve["upper"] - curve["lower"]).median()) or None
    has_mean, body = "mean_estimate" in curve, []
    for row in rows.to_dict("records"):
        cells = [dose_text(analysis, value) for value in list(row.values())[: len(doses)]]
        estimate, lower, upper = (number(row[k], precision) for k in ("estimate", "lower", "upper"))
        cells += [estimate + " (unsupported)" * (not row["supported"]), f"{lower} to {upper}"]
        body.append(cells + ([number(row["mean_estimate"], precision)] if has_mean else []))
    header = [*doses, "estimate", f"{100 * analysis.request.level:g}% interval"]
    return Sheet("", header + ["mean curve"] * has_mean, body, 0)
