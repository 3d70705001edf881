"""Which rows and columns were used, and how."""

from collections import Counter

import pandas as pd

from adrf_robust_dml.analysis.capabilities import has_diagnostics, has_families, takes_spec
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.sections import over_time, rates
from adrf_robust_dml.analysis.sections.section import Block, Section
from adrf_robust_dml.analysis.times import time_blocks
from adrf_robust_dml.analysis.words import listed
from adrf_robust_dml.estimators.series import BLOCKS
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.sheets import Sheet

_LEFT_OUT = "left out: "  # How ``adjustments_`` begins for a covariate that could not be used.


def _family(analysis: Analysis) -> str | None:
    """The outcome's family, why it was chosen, and what it means."""
    fit = next((each.fit for each in analysis.curves if has_families(each.fit)), None)
    if fit is None:
        return None
    why = "as you asked" if fit.family != "auto" else f"because {fit.family_reason_}"
    return f"Outcome family: {fit.family_}, {why}. {fit.model_.family.effects}"


def adjustments(analysis: Analysis) -> dict[str, str]:
    """How each covariate was adjusted for."""
    if has_diagnostics(analysis.fit):
        found = analysis.fit.adjustments_
        return {name: how for name, how in found.items() if name not in analysis.study.doses}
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


def covariates(analysis: Analysis) -> list[str]:
    """The names, and the manner for all but plain numbers. The columns' table has them all."""
    kinds = {str(name): each.kind for name, each in analysis.study.adjusted_for.dtypes.items()}
    used = {k: how for k, how in adjustments(analysis).items() if not how.startswith(_LEFT_OUT)}
    return [name + f" ({how})" * (kinds.get(name) != "f") for name, how in used.items()]


def rows_left_out(analysis: Analysis) -> str:
    """Such as "6 for blank response", or an empty string."""
    reasons = analysis.study.reasons
    counts = Counter(reasons[reasons != ""])
    return ", ".join(f"{count:,} for {reason}" for reason, count in counts.most_common())


def clusters(analysis: Analysis) -> str | None:
    """What the intervals take as independent, if that is not the rows."""
    study = analysis.study
    if (grouping := study.grouping) is not None:
        sizes = {name: f"{codes.max() + 1:,}" for name, codes in grouping.clusters.items()}
        if grouping.strata is None:
            return "two-way clusters, " + " by ".join(f"{k} of {x}" for x, k in sizes.items())
        units = "".join(f"{count} sampling units of {name}" for name, count in sizes.items())
        strata = f"{grouping.strata.max() + 1:,} strata of {grouping.strata_name}"
        return f"{units or 'rows'} drawn within {strata}"
    if study.lagged:
        blocks = f"blocks of {study.lagged.time.name}"
        return " and ".join(
            f"{count:,} {blocks if name == BLOCKS else f'clusters of {name}'}"
            for name, count in pd.DataFrame(study.named_groups).nunique().items()
        )
    if study.clusters is not None:
        return f"{study.clusters.nunique():,} clusters of {study.clusters.name}"
    if study.time is not None and not analysis.method.endswith("_ts"):
        return f"{time_blocks(study.time).max() + 1:,} blocks of {study.time.name}"
    return analysis.fit.model_.design.description if takes_spec(analysis.fit) else None


def _adjusted_for(analysis: Analysis) -> str:
    """The covariates, with a caution if the user did not choose them."""
    if not (described := covariates(analysis)):
        return "Adjusted for no covariates: this is an association unless doses were random."
    advice = " Use --exclude for any that the dose could have changed."
    return f"Adjusted for: {listed(described)}.{advice * (analysis.request.covariates is None)}"


def data_used(analysis: Analysis) -> list[str]:
    """Sentences on the rows, the family, the covariates, the weights and the clusters."""
    study = analysis.study
    dropped = rows_left_out(analysis)
    lines = [f"Used {len(study.rows):,} of {len(study.reasons):,} rows."]
    lines[0] += f" Left out: {dropped}." * bool(dropped)
    lines += over_time.described(analysis)
    lines += filter(None, [_family(analysis), _adjusted_for(analysis)])
    unused = study.left_out | {
        name: how.removeprefix(_LEFT_OUT)
        for name, how in adjustments(analysis).items()
        if how.startswith(_LEFT_OUT)
    }
    if unused:
        lines.append(f"Not used: {listed([f'{k} ({why})' for k, why in unused.items()])}.")
    lines += rates.totals(analysis)
    if study.weights is not None:
        lines.append(f"Weighted by {study.weights.name}.")
    if units := clusters(analysis):
        lines.append(f"Intervals allow for {units}.")
    return lines


def column_table(analysis: Analysis) -> Sheet:
    """Each column that was used: its kind, how it entered the fit, and what was done to it."""
    how = adjustments(analysis)
    rows: dict[str, list[str]] = {}
    for role, column in analysis.study.columns:
        if column.name in rows:  # Such as a cluster that is a covariate too.
            rows[column.name][2] += f" and {role}"
            continue
        changes = [each.removeprefix(f"In {column.name!r}, ") for each in column.changes]
        rows[column.name] = [column.name, column.kind, role, " ".join(changes) or "none"]
    for name in rows.keys() & how.keys():
        rows[name][2] += f": {how[name]}"
    body = list(rows.values())
    return Sheet("", ["column", "kind", "use", "cells changed"], body, labels=4)


def _blocks(analysis: Analysis) -> list[Block]:
    return [pages.bullets(data_used(analysis)), column_table(analysis).html()]


SECTION = Section("The data", lambda _: True, _blocks, is_of_a_curve=False)
