"""What was done in this very fit, for the page and for methods.md."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from adrf_robust_dml import __version__
from adrf_robust_dml.analysis.answers import subgroup_scale
from adrf_robust_dml.analysis.capabilities import has_contrasts
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.folder import SIGNATURE
from adrf_robust_dml.analysis.numerals import level_text, p_text, percent
from adrf_robust_dml.analysis.sections import data, lags, model, over_time, policy, slope, subgroups
from adrf_robust_dml.analysis.sections.section import Block, Section
from adrf_robust_dml.analysis.words import (
    counted,
    dose_text,
    outcome_text,
    ratio_scope,
    with_and,
)
from adrf_robust_dml.core.versions import CORE_LIBRARIES, versions
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.sheets import Sheet


def sample(analysis: Analysis) -> Iterator[str]:
    """The question, and the rows that were used and left out."""
    study = analysis.study
    dropped = data.rows_left_out(analysis)
    yield (
        f"We estimated the effect of {with_and(study.doses.columns)} on "
        f"{outcome_text(analysis)} from {len(study.rows):,} "
        + (f"of {len(study.reasons):,} rows, leaving out {dropped}." if dropped else "rows.")
    )
    yield from filter(None, [lags.scope(analysis)])
    if study.weights is not None:
        yield f"Rows were weighted by {study.weights.name}."
    if analysis.request.covariates is None:
        but = [f"{name} ({why})" for name, why in study.left_out.items()]
        yield f"All other columns were covariates{f', except {with_and(but)}' if but else ''}."


def _other_method(analysis: Analysis) -> Iterator[str]:
    """A method that has no spec: its name, its settings and the covariates."""
    what = "The joint surface of the treatments" if analysis.is_surface else "The curve"
    source = " (Uehara's SHIFT)" * analysis.method.startswith("shift")
    yield (
        f"{what} was estimated by the method {analysis.method}{source}, which is biased if the "
        "dose depends on the covariates, and whose intervals leave out the bias of smoothing."
    )
    if settings := analysis.request.settings:
        yield f"The settings were {', '.join(f'{key}={each}' for key, each in settings.items())}."
    yield f"We adjusted for {with_and(data.covariates(analysis) or ['no covariates'])}."


def _outliers(analysis: Analysis) -> Iterator[str]:
    """The rule, what it discounted, and what that does to the meaning of the estimates."""
    fit = analysis.fit
    flagged = fit.outliers_
    if has_contrasts(fit):
        if analysis.study.follow_up:
            yield "No possible time was discounted as an outlier, however long."
            return
        if not fit.spec_["errors"]["robust"]:
            yield "Every outcome was taken as recorded, and no row was discounted as an outlier."
            return
        yield from model.outlier_rule(fit)
    if flagged.any():
        yield (
            f"The fit flagged and discounted {counted(flagged.sum(), 'row')} "
            f"({percent(flagged.mean())}), so the estimates describe {analysis.study.outcome.name} "
            "as it would be without such values."
        )
    else:
        yield "No row was flagged as an outlier."
    if analysis.doubt is not None:
        yield (
            f"The data could not tell whether {counted(analysis.doubt.rows.sum(), 'value')} should "
            "count as errors or as real, so we give the curve both ways. The other estimates and "
            f"the tests take them as {analysis.doubt.taken_as}."
        )
    elif flagged.any() and analysis.mean_fit is not None:
        yield "A curve that counts every row was fitted for comparison."


def _grid(analysis: Analysis) -> Iterator[str]:
    """Where the curve is given, and how much of the data that covers."""
    if analysis.joint is not None:
        yield "A combination counted as supported if unflagged rows lay near it."
    if analysis.is_surface:
        return
    grid, observed = analysis.fit.grid_, analysis.doses
    if set(grid) != set(observed):
        span = f"from {dose_text(analysis, grid.min())} to {dose_text(analysis, grid.max())}"
        span = span if np.ptp(grid) else f"of {dose_text(analysis, grid[0])}"
        within = np.mean((grid.min() <= observed) & (observed <= grid.max()))
        share = f", a range that holds {percent(within)} of the rows" * bool(np.ptp(grid))
        yield (
            f"The curve is given at {counted(len(grid), 'dose')} {span}{share}; the observed doses "
            f"run from {dose_text(analysis, observed.min())} to "
            f"{dose_text(analysis, observed.max())}."
        )
    if unsupported := int((~analysis.fit.supported_).sum()):
        yield f"At {unsupported:,} of the {len(grid):,} doses the data do not support the estimate."


def _intervals(analysis: Analysis) -> Iterator[str]:
    """How the variance was found, and what it takes as independent."""
    units = data.clusters(analysis)
    text = f"The {level_text(analysis.request.level)} intervals"
    if has_contrasts(analysis.fit):
        is_smoothed = analysis.fit.model_.basis.is_smoothed
        allowance = " with an allowance for the bias of smoothing" * is_smoothed
        text += f" use a sandwich variance{allowance}, and"
    if units:
        yield f"{text} allow for {units}."
    elif analysis.study.time is None:
        yield f"{text} take the rows as independent."


def _questions(analysis: Analysis) -> Iterator[str]:
    """A sentence for each question that got an answer."""
    answers = analysis.answers
    name = analysis.treatment
    if answers.effect is not None:
        scales = "differences" + " and ratios" * answers.effect.has_ratios
        reference = dose_text(analysis, answers.effect.reference)
        yield f"Effects are {scales} against {name} = {reference}."
        yield from filter(None, [ratio_scope(analysis)])
    if answers.average_slope is not None and not analysis.study.has_two_doses:
        yield "The average slope is the change per unit of dose, averaged over the rows' own doses."
        yield from filter(None, [slope.scope(analysis)])
    if answers.flat is not None and not analysis.study.has_two_doses:
        line = ", and that it is a line," * (answers.linear is not None)
        yield (
            f"We tested that the curve is flat{line} "
            "by its squared distance from that shape over the supported doses."
        )
    if answers.interaction:
        yield (
            "We tested for interaction by the surface's squared distance from a sum of one curve "
            f"for each dose, in {with_and(f'{scale}s' for scale in answers.interaction)}."
        )
    if answers.policy is not None:
        yield f"We estimated the mean change with every row's {policy.rule(analysis)}."
    if answers.subgroups is not None:
        yield (
            f"A curve was fitted apart in each of the {len(answers.subgroups.fits)} groups of "
            f"{subgroups.column(analysis)}, with tests that the groups have the same curve, and "
            f"the same {subgroup_scale(analysis.family)}s between doses."
        )
    if analysis.effects is not None:
        yield "Effects for single rows are from an X-learner (Künzel et al., 2019)."
    if (found := answers.sensitivity) is not None:
        against = "" if found.benchmark is None else f", with {found.benchmark.name} as a benchmark"
        yield (
            "Sensitivity to a hidden confounder is given as the robustness value of the "
            f"{'difference' if analysis.study.has_two_doses else 'average slope'} (Cinelli and "
            f"Hazlett, 2020; Chernozhukov et al., 2022){against}."
        )
    if answers.effect is not None and answers.effect.has_ratios:
        yield "Ratios have E-values (VanderWeele and Ding, 2017)."
    if (opinion := analysis.opinion) is not None and opinion.comparison is not None:
        verdict = "disagreed with" if opinion.disagrees else "differed by no more than chance from"
        rows = " to the unflagged rows" * bool(opinion.left_out)
        yield (
            f"As a check we fitted a {opinion.model} regression{rows}, with {opinion.dose_terms}. "
            f"It {verdict} the curve ({p_text(opinion.comparison.p_value)})."
        )
        if opinion.every_row is not None:
            yield "We also fitted it to every row."


def software(analysis: Analysis) -> str:
    """The versions and the seed."""
    found = versions(optional=False)
    libraries = ", ".join(f"{name} {found[name]}" for name in CORE_LIBRARIES if name in found)
    return (
        f"We used {SIGNATURE} {__version__} with seed {analysis.request.seed}, on Python "
        f"{found['python']} ({libraries})."
    )


def topics(analysis: Analysis) -> list[list[str]]:
    """The sentences on one fit: its model, its outliers, its grid and intervals, and the rest."""
    fitting = model.sentences if has_contrasts(analysis.fit) else _other_method
    found = (
        over_time.method(analysis),
        fitting(analysis),
        _outliers(analysis),
        chain(_grid(analysis), _intervals(analysis)),
        _questions(analysis),
    )
    return list(filter(None, map(list, found)))


def _choices(analysis: Analysis) -> Sheet:
    """The spec, less what the text and the table of columns have said."""
    body = [
        [".".join(key), _as_word(choice.value), choice.reason]
        for key, choice in analysis.fit.spec_.choices.items()
        if key[-1] not in ("enters", "grid", "seed")
    ]
    return Sheet(
        "The choices, by their keys in the spec", ["choice", "value", "because"], body, labels=3
    )


def _as_word(value: object) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _blocks(analysis: Analysis) -> list[Block]:
    blocks: list[Block] = [pages.paragraph(" ".join(each)) for each in topics(analysis)]
    if has_contrasts(analysis.fit):
        blocks.append(_choices(analysis).html())
    return [*blocks, pages.aside("methods.md has this text as one paragraph, with references.")]


SECTION = Section("The method", lambda _: True, _blocks)
