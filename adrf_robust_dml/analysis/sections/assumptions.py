"""What no data can check."""

from markupsafe import Markup

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.sections.section import Block, Section
from adrf_robust_dml.presentation import pages


def _blocks(analysis: Analysis) -> list[Block]:
    needs = {
        "No hidden confounding.": "Everything that moves both the dose and "
        f"{analysis.study.outcome.name} is among the covariates. No data can confirm this, and "
        "the intervals do not allow for its failure.",
        "Covariates come before the dose.": "Adjusting for something that the dose changes hides "
        "part of the effect.",
        "Overlap.": "Every kind of row could have had each dose shown.",
        "One version of each dose, and no spillover.": "A row's outcome depends on its own dose "
        "alone.",
        "Independent rows.": "Or independent clusters, where those are given. Rows left out for "
        "blanks are like those kept.",
    }
    if (grouping := analysis.study.grouping) is not None:
        units = (
            "Or rather, rows that share neither cluster are independent."
            if grouping.strata is None
            else "Or rather, the units were drawn independently within each stratum."
        )
        needs["Independent rows."] = f"{units} Rows left out for blanks are like those kept."
    if history := analysis.study.lagged:
        needs["One version of each dose, and no spillover."] = (
            "A row's outcome depends on the doses of its own series, for no more than "
            f"{history.span(history.lags)}, and their effects add on the model's scale."
        )
        needs["No feedback."] = "Outcomes do not move later doses."
    if analysis.is_rate:
        needs["Person-time is held as observed."] = (
            "The rate is the same throughout a row's time, and the time does not end for a reason "
            "that foretells an event. A dose that shortens lives would also change the person-time."
        )
    if analysis.study.follow_up:
        needs["Censoring says nothing more."] = (
            "Among people with the same dose and covariates, those who were censored went on as "
            "those who stayed. Everyone is followed from the time of their dose."
        )
    if any(each.fit.outliers_.any() for each in analysis.fitted):
        needs["Outliers are errors."] = (
            "The robust curve describes outcomes as they would be without them. Which rows are "
            "corrupted may depend on the dose and covariates, but not on the true outcome."
        )
    return [pages.bullets(Markup("<b>{}</b> {}").format(*each) for each in needs.items())]


SECTION = Section("What a causal reading needs", lambda _: True, _blocks, is_of_a_curve=False)
