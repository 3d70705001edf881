"""One paragraph that says what was done in this very fit, and the works that it cites."""

from collections.abc import Iterator

from adrf_robust_dml import __version__
from adrf_robust_dml.analysis import doses
from adrf_robust_dml.analysis.answers import subgroup_scale
from adrf_robust_dml.analysis.capabilities import has_contrasts
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.folder import SIGNATURE
from adrf_robust_dml.analysis.numerals import level_text
from adrf_robust_dml.analysis.sections import data, policy, slope, subgroups
from adrf_robust_dml.analysis.words import dose_text, listed, outcome_text, ratio_scope, with_and
from adrf_robust_dml.core.errors import BlanksWarning
from adrf_robust_dml.core.escaping import for_markdown
from adrf_robust_dml.core.versions import CORE_LIBRARIES, versions

_WORKS = {
    "Chernozhukov et al., 2022": "Chernozhukov, V., Cinelli, C., Newey, W., Sharma, A. and "
    "Syrgkanis, V. (2022). Long story short: omitted variable bias in causal machine learning. "
    "NBER Working Paper 30302.",
    "Cinelli and Hazlett, 2020": "Cinelli, C. and Hazlett, C. (2020). Making sense of sensitivity: "
    "extending omitted variable bias. *Journal of the Royal Statistical Society, Series B*, "
    "82(1), 39-67.",
    "Kennedy et al., 2017": "Kennedy, E. H., Ma, Z., McHugh, M. D. and Small, D. S. (2017). "
    "Non-parametric methods for doubly robust estimation of continuous treatment effects. "
    "*Journal of the Royal Statistical Society, Series B*, 79(4), 1229-1245.",
    "Künzel et al., 2019": "Künzel, S. R., Sekhon, J. S., Bickel, P. J. and Yu, B. (2019). "
    "Metalearners for estimating heterogeneous treatment effects using machine learning. "
    "*Proceedings of the National Academy of Sciences*, 116(10), 4156-4165.",
    "Uehara's SHIFT": "Uehara, E. SHIFT: robust double machine learning for average dose-response "
    "functions under heavy-tailed contamination.",
    "VanderWeele and Ding, 2017": "VanderWeele, T. J. and Ding, P. (2017). Sensitivity analysis in "
    "observational research: introducing the E-value. *Annals of Internal Medicine*, 167(4), "
    "268-274.",
}
_LINKS = {"gaussian": "identity", "positive": "log", "binary": "logit"}


def _sample(analysis: Analysis) -> Iterator[str]:
    """The question, and the rows that were used and left out."""
    study = analysis.study
    dropped = data.rows_left_out(analysis)
    yield (
        f"We estimated the effect of {with_and(study.doses.columns)} on "
        f"{outcome_text(analysis)} from {len(study.rows):,} "
        + (f"of {len(study.reasons):,} rows, leaving out {dropped}." if dropped else "rows.")
    )
    if study.weights is not None:
        yield f"Rows were weighted by {study.weights.name}."


def _dose_terms(analysis: Analysis) -> str:
    """How the dose entered the outcome model."""
    if doses.has_few_levels(analysis.doses):
        return f"a mean at each of the {len(set(analysis.doses))} doses"
    found = analysis.answers.average_slope
    text = f"penalised splines of the {'log ' * bool(found and found.is_logarithmic)}dose"
    return text + ", with a separate mean at the lowest dose" * bool(found and found.rows_at_mass)


def _model(analysis: Analysis) -> Iterator[str]:
    """The estimator, its settings and the covariates."""
    fit = analysis.fit
    name = analysis.treatment
    if has_contrasts(fit):
        yield (
            f"The mean outcome if everyone had each value of {name} was estimated by RobustADRF, "
            "which averages an additive outcome model over the rows, and weights by a model of the "
            "dose so as to be doubly robust in large samples (compare Kennedy et al., 2017). The "
            f"outcome family was {fit.family_}, with the {_LINKS[fit.family_]} link, and the model "
            f"had {_dose_terms(analysis)}."
        )
    else:
        what = "The joint surface of the treatments" if analysis.is_surface else "The curve"
        source = " (Uehara's SHIFT)" * analysis.method.startswith("shift")
        yield (
            f"{what} was estimated by the method {analysis.method}{source}, which is biased if the "
            "dose depends on the covariates, and whose intervals leave out the bias of smoothing."
        )
    if settings := analysis.request.settings:
        yield f"The settings were {', '.join(f'{key}={each}' for key, each in settings.items())}."
    if covariates := data.covariates(analysis):
        yield f"We adjusted for {with_and(covariates)}."
    else:
        yield "We adjusted for no covariates."
    with_blanks = [str(name) for name, each in analysis.study.covariates.items() if each.hasnans]
    if with_blanks and has_contrasts(fit):
        yield f"There were blanks in {listed(with_blanks)}."
        told = [each.message for each in analysis.warnings if each.category is BlanksWarning]
        told += [each for each in fit.notes_ if each.startswith("A confounder is blank")]
        yield from told or ["They were filled with the median and marked, or made a level."]


def _outliers(analysis: Analysis) -> Iterator[str]:
    """What was discounted, and what that does to the meaning of the estimates."""
    flagged = analysis.fit.outliers_
    outcome = analysis.study.outcome.name
    if not getattr(analysis.fit, "robust", True):
        yield "No row was discounted as an outlier."
    elif not flagged.any():
        yield "No row was flagged as an outlier."
    else:
        yield (
            f"Of the rows, {flagged.sum():,} ({flagged.mean():.1%}) were flagged as outliers and "
            f"discounted, so the estimates describe {outcome} as it would be without such values."
        )
    if analysis.doubt is not None:
        yield (
            f"The data could not tell whether {analysis.doubt.rows.sum():,} of them were errors or "
            "a real tail, so we give the curve both ways. The other estimates and the tests take "
            "them as errors."
        )
    if flagged.any() and analysis.mean_fit is not None:
        yield "A curve that counts every row was fitted for comparison."


def _intervals(analysis: Analysis) -> Iterator[str]:
    """How the variance was found, and what it takes as independent."""
    units = data.clusters(analysis)
    text = f"The {level_text(analysis.request.level)} intervals"
    if has_contrasts(analysis.fit):
        is_smoothed = not doses.has_few_levels(analysis.doses)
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
        yield f"As a check we fitted a {opinion.model} regression, which {verdict} the curve."


def _software(analysis: Analysis) -> str:
    """The versions and the seed."""
    found = versions(optional=False)
    libraries = ", ".join(f"{name} {found[name]}" for name in CORE_LIBRARIES if name in found)
    return (
        f"We used {SIGNATURE} {__version__} with seed {analysis.request.seed}, on Python "
        f"{found['python']} ({libraries})."
    )


def as_markdown(analysis: Analysis) -> str:
    """The text of methods.md: one paragraph, or with several treatments one for each fit."""
    paragraphs = [
        [*_model(each), *_outliers(each), *_intervals(each), *_questions(each)]
        for each in analysis.fitted
    ]
    paragraphs[0][:0] = _sample(analysis)
    paragraphs[-1] += [
        "A causal reading assumes that the covariates hold every common cause of dose and outcome.",
        _software(analysis),
    ]
    text = "\n\n".join(for_markdown(" ".join(sentences)) for sentences in paragraphs)
    cited = "".join(f"- {work}\n" for key, work in _WORKS.items() if key in text)
    return f"{text}\n" + f"\nReferences\n\n{cited}" * bool(cited)
