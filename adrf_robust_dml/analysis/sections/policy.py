"""What a change to every row's dose would do."""

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.numerals import exact, percent
from adrf_robust_dml.analysis.sections.section import Block, Section
from adrf_robust_dml.analysis.words import change_text, outcome_text
from adrf_robust_dml.presentation import pages

_RULES = {"shift": "raised by", "scale": "multiplied by", "cap": "capped at"}


def rule(analysis: Analysis) -> str:
    """Such as "dose capped at 5"."""
    ((name, size),) = (analysis.request.policy or {}).items()
    if name == "shift" and size < 0:
        return f"{analysis.treatment} lowered by {exact(-size)}"
    return f"{analysis.treatment} {_RULES[name]} {exact(size)}"


def finding(analysis: Analysis) -> str | None:
    """The policy's change in the mean outcome, if one was asked for."""
    if (found := analysis.answers.policy) is None:
        return None
    size = change_text(**found[["estimate", "lower", "upper"]], level=analysis.request.level)
    return (
        f"With every row's {rule(analysis)}, {outcome_text(analysis)} would change on average "
        f"by {size}."
    )


def _blocks(analysis: Analysis) -> list[Block]:
    found = analysis.answers.policy
    assert found is not None
    note = "Each row responds by its own covariates, so this cannot be read off the curve."
    if found["share_outside"] > 0:
        note += f" {percent(found['share_outside'])} of the rows would get a dose that no row had."
    return [pages.paragraph(str(finding(analysis))), pages.aside(note)]


SECTION = Section("A policy", lambda analysis: analysis.answers.policy is not None, _blocks)
