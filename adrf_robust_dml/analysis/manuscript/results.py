"""The answers as one table, in Markdown and in LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import pandas as pd

from adrf_robust_dml import __version__
from adrf_robust_dml.analysis import doses
from adrf_robust_dml.analysis.answers import subgroup_scale
from adrf_robust_dml.analysis.capabilities import has_contrasts
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.folder import SIGNATURE
from adrf_robust_dml.analysis.numerals import (
    column,
    intervals,
    level_text,
    p_number,
    percent,
    with_limits,
)
from adrf_robust_dml.analysis.sections import (
    doubt,
    effect,
    lags,
    opening,
    policy,
    slope,
    subgroups,
    surface,
)
from adrf_robust_dml.analysis.words import (
    counted,
    dose_text,
    dose_texts,
    going,
    outcome_text,
    ratio_scope,
    with_and,
)
from adrf_robust_dml.core.escaping import for_latex, for_markdown
from adrf_robust_dml.presentation.sheets import Sheet

_DOSES_SHOWN = 4
Row = list[str]

# Signs that are common in a column's name, and at which pdfLaTeX stops.
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"


def _greek(name: str) -> str:
    """The letter of which ``name`` is the command. Unicode spells lambda without its b."""
    case = "SMALL" if name.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MBD', 'MD')}")


_SYMBOLS = str.maketrans(
    {_greek(name): rf"$\{name}$" for name in f"{_SMALL_GREEK} {_CAPITAL_GREEK}".split()}
    | {chr(ord("₀") + digit): f"$_{digit}$" for digit in range(10)}
    | {"≤": r"$\leq$", "≥": r"$\geq$", "≠": r"$\neq$", "≈": r"$\approx$", "⁻": "$^-$"}
    | {"\N{MINUS SIGN}": "$-$"}
)


def _estimate(label: str, values: pd.Series) -> Row:
    """``values`` starts with the estimate and its two limits."""
    p_value = p_number(values["p_value"]) if "p_value" in values else ""
    return [label, *with_limits(*values.iloc[:3]), p_value]


def _alike(labels: list[str], values: Iterable[Iterable[float]]) -> list[Row]:
    """Estimates of one quantity, with the same decimals."""
    return [[label, *cells, ""] for label, cells in zip(labels, intervals(values), strict=True)]


def _test(label: str, p_value: float) -> Row:
    """A row with only a p-value."""
    return [label, "", "", p_number(p_value)]


def _levels(analysis: Analysis) -> Iterator[Row]:
    """For a method that cannot compare doses, the estimate at a few."""
    curve = analysis.curve
    names = analysis.study.doses.columns
    rows = curve.iloc[:: max(len(curve) // _DOSES_SHOWN, 1)]
    labels = []
    for _, row in rows.iterrows():
        where = [
            f"{name} = {dose_texts(analysis, [row.iloc[j]], j)[0]}" for j, name in enumerate(names)
        ]
        labels.append(f"Estimate at {', '.join(where)}{' (unsupported)' * (not row['supported'])}")
    yield from _alike(labels, rows[effect.DIFFERENCE].to_numpy())


def _effects(analysis: Analysis) -> Iterator[Row]:
    """The headline's change, and then a few doses against the reference."""
    change = f"Change {going(analysis, *analysis.headline_doses)}"
    if analysis.doubt is not None:
        fits = analysis.doubt.fits
        yield from _alike(
            [f"{change}, if the doubted values are {case}" for case in fits],
            [opening.headline_change(analysis, fit) for fit in fits.values()],
        )
    elif not doses.has_few_levels(analysis.doses):  # Then the rows below say the same.
        yield _estimate(change, opening.headline_change(analysis, analysis.fit))
    if (found := analysis.answers.effect) is None:
        return
    rows = effect.some_rows(found, _DOSES_SHOWN)
    pairs = [
        _pair(analysis, dose) + " (unsupported)" * (not is_supported)
        for dose, is_supported in zip(rows["dose"], rows["supported"], strict=True)
    ]
    yield from _alike([f"Difference, {pair}" for pair in pairs], rows[effect.DIFFERENCE].to_numpy())
    if found.has_ratios:
        yield from _alike([f"Ratio, {pair}" for pair in pairs], rows[effect.RATIO].to_numpy())
        for pair, e_values in zip(pairs, rows[effect.E_VALUES].to_numpy(), strict=True):
            yield [f"E-value, {pair}", *column(e_values, effect.E_VALUE_PRECISION), ""]


def _pair(analysis: Analysis, dose: float) -> str:
    """Such as "dose = 30 against 20"."""
    assert analysis.answers.reference is not None
    reference = dose_text(analysis, analysis.answers.reference)
    return f"{analysis.treatment} = {dose_text(analysis, dose)} against {reference}"


def _answers(analysis: Analysis) -> Iterator[Row]:
    """A row for each of the other answers."""
    answers = analysis.answers
    name = analysis.treatment
    if (found := analysis.over_time) is not None:
        means, changes = (each.set_index("dose") for each in (found.restricted_mean, found.change))
        labels = [f"Restricted mean time, {name} = {t}" for t in dose_texts(analysis, means.index)]
        yield from _alike(labels, means.to_numpy())
        span = going(analysis, *changes.index[[0, -1]])
        yield _estimate(f"Change in restricted mean time {span}", changes.iloc[-1])
    if answers.average_slope is not None and not analysis.study.has_two_doses:
        yield _estimate(f"Average slope, per unit of {name}", answers.average_slope.answer)
    if answers.flat is not None:
        yield _test(f"Test of no effect of {name}", answers.flat["p_value"])
    if answers.linear is not None:
        yield _test(f"Test of a straight line in {name}", answers.linear["p_value"])
    if answers.policy is not None:
        yield _estimate(f"Change with {policy.rule(analysis)}", answers.policy)
    if (groups := answers.subgroups) is not None:
        by, (span, changes) = subgroups.column(analysis), subgroups.changes(analysis)
        labels = [f"Change {span}, where {by} = {group}" for group in changes]
        yield from _alike(labels, changes.values())
        yield _test(f"Test of one curve in {name}, by {by}", groups.p_equal)
        scale = subgroup_scale(analysis.family)
        yield _test(f"Test of equal {scale}s in {name}, by {by}", groups.p_parallel)
    if answers.sensitivity is not None:
        yield [f"Robustness value, {name}", percent(answers.sensitivity.robustness_value), "", ""]


def _together(analysis: Analysis) -> Iterator[Row]:
    """The changes on the joint surface, and the tests of interaction."""
    changes = surface.changes(analysis)
    labels = [
        f"Change {going(analysis, each.start, each.end)}" + " (unsupported)" * (not each.supported)
        for each in changes
    ]
    yield from _alike(labels, [(each.estimate, each.lower, each.upper) for each in changes])
    for scale, found in analysis.answers.interaction.items():
        yield _test(f"Test of no interaction, in {scale}s", found["p_value"])


def _sheet(analysis: Analysis) -> Sheet:
    """The table, with the treatments one after another."""
    body: list[Row] = []
    for each in analysis.curves or [analysis]:
        body += [*_effects(each), *_answers(each)] if has_contrasts(each.fit) else _levels(each)
    if analysis.joint is not None:
        body += _together(analysis)
    treatments = with_and(analysis.study.doses.columns)
    title = f"Estimated effect of {treatments} on {outcome_text(analysis)}"
    header = ["Quantity", "Estimate", f"{level_text(analysis.request.level)} interval", "p"]
    return Sheet(title, header, body)


def _note(analysis: Analysis) -> str:
    """What stands under the table. Its last sentence marks the file as ours."""
    sentences = [f"Based on {len(analysis.study.rows):,} rows."]
    if analysis.parts:
        sentences.append("Each treatment is adjusted for the others.")
    for each in analysis.curves or [analysis]:
        if flagged := each.fit.outliers_.sum():
            where = f" in the fit for {each.treatment}" * bool(each.number)
            sentences.append(f"Rows discounted as outliers{where}: {flagged:,}.")
        if each.doubt is not None:
            sentences.append(
                f"The {doubt.doubted(each)} may be errors or real. Rows of this table that do not "
                f"say otherwise take them as {each.doubt.taken_as}."
            )
        if not has_contrasts(each.fit):
            sentences.append(f"The intervals of {each.method} leave out its bias.")
        sentences += filter(None, [lags.scope(each), ratio_scope(each), slope.scope(each)])
    if any(each.answers.effect and each.answers.effect.has_ratios for each in analysis.curves):
        sentences.append(effect.E_VALUE_MEANING)
    if any(each.answers.sensitivity for each in analysis.curves):
        sentences.append(
            "The robustness value is the share of the unexplained variance of both dose and "
            "outcome that a hidden confounder must explain to bring the average effect to zero."
        )
    if count := len(opening.warnings_of(analysis)):
        sentences.append(f"report.html gives {counted(count, 'warning')} on this fit.")
    return " ".join([*sentences, f"Made by {SIGNATURE} {__version__}."])


def as_markdown(analysis: Analysis) -> str:
    """The text of results.md."""
    return f"{_sheet(analysis).markdown()}\n{for_markdown(_note(analysis))}\n"


def _text(text: str) -> str:
    """The braces stop TeX from joining pairs such as -- and !` into one sign."""
    return re.sub(r"([-`',!?])(?=[-`',])", r"\1{}", for_latex(text)).translate(_SYMBOLS)


def _figures(cell: str) -> str:
    """A cell of numbers, with a true minus sign."""
    text = re.sub(r"(?<!e)-(?=\d)", "$-$", for_latex(cell))
    return text.replace(r"\textless{} ", "$<$").replace(r"\textgreater{} ", "$>$")


def as_latex(analysis: Analysis) -> str:
    """A float to be input. Its first column wraps, since it holds the user's names."""
    sheet = _sheet(analysis)
    header, *rows = (
        " & ".join([rf"\raggedright {_text(label)}", *map(_figures, cells)]) + r" \\"
        for label, *cells in (sheet.header, *sheet.body)
    )
    lines = [
        r"% Needs \usepackage{booktabs}. Names in non-Latin scripts need XeLaTeX or LuaLaTeX.",
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{_text(sheet.title)}}}",
        r"\begin{tabular}{p{0.45\linewidth}rrr}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {_text(_note(analysis))}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
