"""Read the columns that say how the rows were sampled: the clusters, and a survey's strata."""

import re
from dataclasses import dataclass, replace

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.core.types import Ints
from adrf_robust_dml.estimators.grouping import Grouping, is_nested, numbered
from adrf_robust_dml.estimators.sample import MIN_GROUPS, nested_clusters
from adrf_robust_dml.intake.columns import Column
from adrf_robust_dml.intake.tables import Table

# As people name them, and as the large public surveys do.
_STRATA_NAME = re.compile(r"(?i).*(strat(a|um|o)?|sdmvstra|(var|ve|st)str)([\W_\d].*|id)?")
_UNIT_NAME = re.compile(r"(?i).*psu([\W_\d].*|id)?")


@dataclass(frozen=True)
class Sampling:
    """How the usable rows were sampled.

    Attributes
    ----------
    clusters : for the whole table; the first of two that cross, or the outer of two that nest.
    grouping : that of the usable rows, if they have strata or two-way clusters.
    doubts : each a warning, unless it is a ``Note``.
    """

    clusters: Column | None
    grouping: Grouping | None
    doubts: list[str]


def _within_strata(units: Column, strata: Column) -> Column:
    """The units under labels that tell those of different strata apart."""
    codes = numbered(strata.values, units.values)
    numbers, firsts = np.unique(codes, return_index=True)
    labels = [
        f"{strata.labels[int(strata.values[row])]}: {units.labels[int(units.values[row])]}"
        for row in firsts[numbers >= 0]
    ]
    if len(set(labels)) < len(labels):  # The labels hold colons of their own.
        labels = [str(number + 1) for number in range(len(labels))]
    return replace(units, values=np.where(codes < 0, np.nan, codes), labels=labels)


def _missing_strata(
    table: Table, clusters: list[Column], rows: Ints, has_weights: bool, placed: list[str]
) -> list[str]:
    """A warning if the table looks like a survey, and its strata were not named."""
    given = clusters[0].name if clusters else None
    units = numbered(clusters[0].values[rows]) if clusters else np.arange(len(rows))
    name = next((x for x in table.names if _STRATA_NAME.fullmatch(x) and x != given), None)
    if units.max() + 1 < MIN_GROUPS:
        raise InputError(
            f"too few groups: {given!r} has {units.max() + 1}, and a fit needs {MIN_GROUPS}. If "
            f"they are a survey's units, numbered within its strata, add --strata {name or 'NAME'}."
        )
    unit = given or next(filter(_UNIT_NAME.fullmatch, table.names), None)
    if name is None or not (unit or has_weights):  # Alone, it may be a trial's, and a covariate.
        return []
    strata = numbered(np.nan_to_num(table.labels(name).values[rows], nan=-1) + 1)
    if not strata.any():
        return []
    options = f"--strata {name}" + f" --cluster {unit}" * bool(unit)
    if not is_nested(units, strata):
        count = numbered(units, strata).max() + 1
        return [
            f"The same values of {given!r} recur in different strata of {name!r}. If they are a "
            f"survey's units, numbered within its strata, then {count:,} "
            f"units were merged into {units.max() + 1:,} clusters. Run with {options}."
        ]
    if name in placed and (given or not unit):
        return []  # As in a cluster trial. To pass over strata alone errs towards wide intervals.
    return [
        f"{name!r} looks like a survey's strata, and the intervals do not allow for them. If it "
        f"is, run with {options}."
    ]


def read_sampling(
    table: Table,
    clusters: list[Column],
    strata: Column | None,
    rows: Ints,
    has_weights: bool,
    placed: list[str],
) -> Sampling:
    """The design is that of the whole table, of which the usable ``rows`` are a domain.

    ``placed`` names the columns that the user called categories or excluded.
    """
    first = clusters[0] if clusters else None
    if strata is None and len(clusters) < 2:
        return Sampling(first, None, _missing_strata(table, clusters, rows, has_weights, placed))
    codes = {each.name: each.values for each in clusters}
    if strata is not None:
        sampled = np.where(table.ignored, np.nan, strata.values)
        grouping = Grouping.of(codes, sampled, strata.name).take(rows)
        return Sampling(first and _within_strata(first, strata), grouping, [])
    grouping = Grouping.of(codes).take(rows)
    if outer := next((each for each in clusters if each.name == grouping.outer), None):
        return Sampling(outer, None, [Note(nested_clusters(grouping))])
    return Sampling(first, grouping, [])
