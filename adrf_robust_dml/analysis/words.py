"""What an analysis found, in plain sentences, for the terminal and the report alike."""

import warnings
from collections import Counter
from math import floor, log10

import numpy as np

from adrf_robust_dml.analysis import doses
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.times import time_blocks
from adrf_robust_dml.core.errors import SkewWarning
from adrf_robust_dml.estimators import RobustADRF
from adrf_robust_dml.presentation.sheets import Sheet

_MOST_NAMES = 60
_IMBALANCE, _CLOSELY_TIED = 0.1, 0.45
_THIN_OVERLAP = 0.5
_FAMILY_MEANS = {
    "gaussian": "Effects add.",
    "positive": "Effects multiply, and the curve cannot go below zero.",
    "binary": "Effects multiply the odds, and the curve stays between the two values.",
}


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
    if not analysis.is_surface and doses.spans_magnitudes(analysis.doses):
        return number(dose)
    span = float(np.ptp(analysis.fit.grid_))
    text = number(dose, span / 10 or None)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def subject(analysis: Analysis) -> str:
    return f"{analysis.study.outcome.name} against {' and '.join(analysis.study.doses.columns)}"


def family(analysis: Analysis) -> str | None:
    if (fit := analysis.robust_fit) is None:
        return None
    why = "as you asked" if fit.family != "auto" else f"because {fit.family_reason_}"
    return f"Outcome family: {fit.family_}, {why}. {_FAMILY_MEANS[fit.family_]}"


def adjustments(analysis: Analysis) -> dict[str, str]:
    """How each covariate was adjusted for."""
    if analysis.robust_fit is not None:
        return dict(analysis.robust_fit.adjustments_)
    if analysis.method == "naive_ll":
        return {}
    study = analysis.study
    kinds = {"f": "a number", "O": "categories"}
    found = {
        str(name): kinds.get(column.dtype.kind, "a trend")
        for name, column in study.adjusted_for.items()
    }
    if study.time is not None and analysis.method.endswith("_ts"):
        found[str(study.time.name)] = "a rolling median"
    return found


def column_table(analysis: Analysis) -> Sheet:
    """Each column that was used: its kind, how it entered the fit, and what was done to it."""
    how = adjustments(analysis)
    body = []
    for role, column in analysis.study.columns:
        use = f"{role}: {how[column.name]}" if column.name in how else role
        changes = [each.removeprefix(f"In {column.name!r}, ") for each in column.changes]
        body.append([column.name, column.kind, use, " ".join(changes) or "none"])
    return Sheet("", ["column", "kind", "use", "cells changed"], body)


def _adjusted_for(analysis: Analysis) -> str:
    """The names, and the manner for all but plain numbers. The report's table has every manner."""
    kinds = {str(name): each.kind for name, each in analysis.study.adjusted_for.dtypes.items()}
    described = [
        name + f" ({how})" * (kinds.get(name) != "f") for name, how in adjustments(analysis).items()
    ]
    if not described:
        return "Adjusted for no covariates: this is an association unless doses were random."
    advice = " Use --exclude for any that the dose could have changed."
    return f"Adjusted for: {_listed(described)}.{advice * (analysis.request.covariates is None)}"


def data_used(analysis: Analysis) -> list[str]:
    study = analysis.study
    counts = Counter(study.reasons[study.reasons != ""])
    dropped = ", ".join(f"{count:,} for {reason}" for reason, count in counts.most_common())
    lines = [f"Used {len(study.rows):,} of {len(study.reasons):,} rows."]
    lines[0] += f" Left out: {dropped}." * bool(dropped)
    lines += filter(None, [family(analysis), _adjusted_for(analysis)])
    if study.left_out:
        lines.append(f"Not used: {_listed([f'{k} ({why})' for k, why in study.left_out.items()])}.")
    if study.weights is not None:
        lines.append(f"Weighted by {study.weights.name}.")
    if study.clusters is not None:
        count = study.clusters.nunique()
        lines.append(f"Intervals allow for {count:,} clusters of {study.clusters.name}.")
    elif study.time is not None and not analysis.method.endswith("_ts"):
        count = time_blocks(study.time).max() + 1
        lines.append(f"Intervals allow for {count:,} blocks of {study.time.name}.")
    return lines


def _change(estimate: float, lower: float, upper: float, level: float) -> str:
    size, low, high = (number(each, upper - lower) for each in (estimate, lower, upper))
    doubt = ", so perhaps not at all" * bool(lower <= 0 <= upper)
    return f"{'+' * bool(estimate > 0)}{size} ({100 * level:g}% interval {low} to {high}{doubt})"


def _going(analysis: Analysis, start: float, end: float) -> str:
    name = analysis.study.doses.columns[0]
    return f"from {name} = {dose_text(analysis, start)} to {dose_text(analysis, end)}"


def headline(analysis: Analysis) -> str:
    """The change across the middle half of the doses, or from the lowest level to the highest."""
    fit, outcome, level = analysis.robust_fit, analysis.study.outcome.name, analysis.request.level
    if fit is None:
        low, high = analysis.curve["estimate"].agg(["min", "max"])
        return (
            f"Across the grid, the estimate of {outcome} runs from {number(low)} to {number(high)}."
        )
    start, end = doses.headline_doses(analysis.doses, fit.grid_)
    where = ", the middle half of the doses," if doses.middle_half(analysis.doses) else ""

    def change(by: RobustADRF) -> str:
        with warnings.catch_warnings(action="ignore"):  # The fit has warned of thin support.
            found = by.contrast(start, end, level)
        return _change(found["estimate"], found["lower"], found["upper"], level)

    text = f"Going {_going(analysis, start, end)}{where} changes"
    if analysis.is_skewed and analysis.mean_fit and not analysis.mean_counts_impossible_values:
        return (
            f"{text} mean {outcome} by {change(analysis.mean_fit)}. With its extreme values set "
            f"aside, it changes by {change(fit)}."
        )
    return f"{text} {'the chance of ' * analysis.is_chance}{outcome} by {change(fit)}."


def second_opinion(analysis: Analysis) -> str | None:
    """The plain regression's answer to the headline's question, and whether the two agree."""
    if analysis.is_surface:
        return None
    if (opinion := analysis.opinion) is None:
        return f"A plain regression could not be fitted, because {analysis.why_no_opinion}."
    change = opinion.change
    size = _change(change.estimate, change.lower, change.upper, analysis.request.level)
    text = (
        f"A plain {opinion.model} regression puts the change "
        f"{_going(analysis, change.start, change.end)} at {size}."
    )
    if opinion.comparison is None:
        return text
    if opinion.disagrees:
        return f"{text} Over the grid, it and the curve differ by more than chance."
    return f"{text} Over the grid, it and the curve differ by no more than chance."


def disagreement(analysis: Analysis) -> str | None:
    opinion = analysis.opinion
    if opinion is None or opinion.comparison is None or not opinion.disagrees:
        return None
    found = opinion.comparison
    gap = abs(found.curve_change - found.regression_change)
    chance = "p < 0.001" if found.p_value < 0.001 else f"p = {found.p_value:.3f}"
    cause = "The regression is stiffer, in the dose and in the covariates, so it may be the one "
    cause += "that is off. Either way, the answer depends on the model: report both."
    if analysis.robust_fit is None:
        cause = "Compare a run with the default method."
    return (
        f"The curve and a plain regression disagree ({chance}): going "
        f"{_going(analysis, found.start, found.end)}, the curve changes by "
        f"{number(found.curve_change, gap)} and the regression by "
        f"{number(found.regression_change, gap)}. {cause}"
    )


def regression_model(analysis: Analysis) -> str | None:
    """What the plain regression was."""
    if (opinion := analysis.opinion) is None:
        return None
    rows = f"{'a random' if opinion.is_sampled else 'the'} {opinion.rows:,} "
    rows += "rows with a possible outcome" if analysis.family == "binary" else "unflagged rows"
    errors = "robust" if analysis.study.groups is None else "cluster-robust"
    return (
        f"The regression is {opinion.model}, on {rows}, with {errors} errors. It has "
        f"{opinion.dose_terms}, a line in each numeric covariate, an effect for each level of a "
        "category, and season and trend for a date. Its predictions are averaged over those rows."
    )


def tail_advice(analysis: Analysis) -> str | None:
    """The paper's rule is for noise that adds, and picks among methods that need a smooth dose."""
    if analysis.tail is None:
        return None
    if analysis.family != "gaussian":
        return (
            "The residuals of a positive outcome grow with its mean, so a long tail is expected "
            "here and is no sign of errors."
        )
    advice = analysis.tail.advice
    text = (
        "The decision rule of Uehara's SHIFT paper, on the largest tenth of the absolute "
        f"residuals: {advice.text}"
    )
    if doses.has_few_levels(analysis.doses):
        return text
    return f"{text} Of that paper's methods it picks {advice.method}."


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
    name = "robust curve" if analysis.is_skewed else "curve"
    if not parts:
        return f"At no single dose is the slope of the {name} clearly above or below zero."
    return f"As the dose goes up, the {name} clearly {', and '.join(parts)}."


def effects(analysis: Analysis) -> str | None:
    if not analysis.has_two_arms:
        return None
    if analysis.effects is None:
        return "The X-learner cannot take so many categories, so single rows have no effects."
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
    if analysis.mean_counts_impossible_values:
        return (
            f"{text} Some hold values that a {analysis.family} outcome cannot take. The mean curve "
            f"counts those impossible values too, by a gaussian fit, and is {typical}. Use the "
            "robust curve, and name any code for a blank with --missing."
        )
    if analysis.is_skewed:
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
    """What limits the result. Skew is left to ``outliers``, which can say what it does."""
    others = (each for each in analysis.warnings if not issubclass(each.category, SkewWarning))
    found = [each.message for each in others]
    found += filter(None, [analysis.dependence, disagreement(analysis)])
    found = list(dict.fromkeys([*found, *analysis.study.notes]))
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
    curve, names = analysis.curve, list(analysis.study.doses.columns)
    rows = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, count).round().astype(int))]
    precision = float((curve["upper"] - curve["lower"]).median()) or None
    titles = {"mean_estimate": "mean curve", "regression_estimate": "regression"}
    beside = {column: title for column, title in titles.items() if column in curve}
    body = []
    for row in rows.to_dict("records"):
        cells = [dose_text(analysis, value) for value in list(row.values())[: len(names)]]
        estimate, lower, upper = (number(row[k], precision) for k in ("estimate", "lower", "upper"))
        cells += [estimate + " (unsupported)" * (not row["supported"]), f"{lower} to {upper}"]
        body.append(cells + [number(row[column], precision) for column in beside])
    header = [*names, "estimate", f"{100 * analysis.request.level:g}% interval", *beside.values()]
    return Sheet("", header, body, 0)
