"""Decide a column's kind: as its cells suggest, or as its role demands.

A column that is nearly numbers or nearly dates is never passed on as labels that no two rows share.
That would lose a confounder without a word, so it is refused by name.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.notes import Note, are_few, note_if
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.intake.cells import SAMPLED, Cells
from adrf_robust_dml.intake.columns import Column
from adrf_robust_dml.intake.detection_limits import MOST_ABOVE, MOST_BELOW
from adrf_robust_dml.intake.labels import find_levels, listed
from adrf_robust_dml.intake.quantities import Quantity, find_quantity
from adrf_robust_dml.intake.storage import EXACT_INTEGERS

# These thresholds are our choices. A stray is a filled cell that the column's reading cannot read.
_FEW_STRAYS = 3  # So many are taken for slips in a table of any size.
_MOST_STRAYS = 0.01  # So is this share of the rows. More may carry a meaning.
_FEW_LEVELS = 30  # So few distinct values can each have an effect of their own.
_MOST_ALONE = 0.2  # Of rows with a label of their own, in a column that works as a category.
_FLOAT_DIGITS = 15  # A double keeps any number of so many digits.
_CODE = rf"0[0-9]+|[0-9]{{{_FLOAT_DIGITS + 1},}}"  # A leading zero, or more digits than a float.
_NUMERAL = r"[0-9][0-9.,]*"
_YEAR = "(?:19|20)[0-9]{2}"
_NEARLY = "|".join(
    (
        # 5 mg, 40ish or 120/80
        rf"[^\pL0-9]{{0,4}}{_NUMERAL}(?:[^0-9]{{0,12}}|[^0-9]{{1,5}}{_NUMERAL}[^0-9]{{0,8}})",
        # ca. 4.5
        r"[^0-9]{1,8}[0-9,]+[.,][0-9]+[^0-9]{0,8}",
        # 31 02 2021
        r"(?:[0-9]{1,2}|[0-9]{4})[./ -][0-9]{1,2}[./ -][0-9]{2,4}(?:[^0-9].*)?",
        # 3 März 2021
        rf"[^0-9]{{0,14}}[0-9]{{1,2}}[^0-9]{{3,16}}{_YEAR}(?:[^0-9].*)?",
        # Mon Jan 5 13:45:00 2020
        rf"[^0-9]{{0,14}}[0-9]{{1,2}} [0-9:]{{5,8}} .*{_YEAR}",
        # 3 days 04:00:00
        r"[0-9]+ days?,? .*",
    )
)


def _sentences(cells: Cells, clauses: Sequence[str]) -> list[str]:
    """Those of the file's reader come first."""
    errors = int(cells.errors.sum())
    failed = [f"{errors:,} cell(s) hold a spreadsheet's error, and count as blank"] * bool(errors)
    return [
        note_if(isinstance(each, Note), f"In {cells.name!r}, {each}.")
        for each in (*cells.facts.changes, *failed, *clauses)
    ]


def _check_readable(cells: Cells) -> None:
    """Refuse a column that its file's reader gave up on, or that is mostly failed formulas."""
    cause = cells.facts.unreadable
    if cause is None and cells.errors.any() and cells.errors.sum() > cells.filled.sum():
        first = cells.trimmed[cells.errors].iloc[0]
        cause = f"most of its cells hold a spreadsheet's error, such as {first}. Mend them"
    if cause:
        raise InputError(f"{cells.source.name}: {cells.name!r} cannot be used: {cause}.")


def _share_alone(cells: pd.Series) -> float:
    """The share of the filled cells whose text no other cell has."""
    counts = cells.value_counts(sort=False).drop("", errors="ignore")
    return float((counts == 1).sum() / max(counts.sum(), 1))


def as_labels(cells: Cells, *more: str) -> Column:
    """Read the column as a category, whatever its cells look like.

    Parameters
    ----------
    cells : Cells
        The column.
    *more : str
        Clauses to report among its changes, on why it is read so.

    Returns
    -------
    Column
        With one level for all the spellings of a label.
    """
    _check_readable(cells)
    text, codes = cells.label_text()
    levels = find_levels(text)
    clauses = list(more)
    for code in codes:
        remedy = f"; if it is a blank, give --missing {code}" * bool(cells.source.options)
        clauses.append(f"{code!r} was read as a label like the others{remedy}")
    if levels.joined:
        clauses.append(Note(f"these spellings were joined: {listed(levels.joined)}"))
    if levels.kept_apart:
        alike = listed(levels.kept_apart).replace("' = '", "' and '")
        clauses.append(f"labels that differ only in case or accents were kept apart: {alike}")
    if cells.stored.form == "number" and (cells.stored.cells.abs() >= EXACT_INTEGERS).any():
        clauses.append("the labels are too long for a float, so different ones may have merged")
    values = np.where(levels.codes < 0, np.nan, levels.codes)
    return Column(cells.name, "category", values, levels.labels, _sentences(cells, clauses))


def _labelled_values(cells: Cells, values: Floats) -> tuple[list[float], int]:
    """Which of the column's values have a label in its file, and how many values there are."""
    if not cells.facts.value_labels:
        return [], 0
    present = np.unique(values[np.isfinite(values)]).tolist()
    return [value for value in present if value in cells.facts.value_labels], len(present)


def _from_value_labels(cells: Cells, found: Quantity) -> Column:
    """The codes as a category, named by the file's labels where it has them."""
    codes, present = pd.factorize(found.values)
    words = pd.Series([cells.facts.value_labels.get(value, f"{value:g}") for value in present])
    # Two codes with one label are still two levels.
    is_shared = words.str.casefold().duplicated(keep=False)
    labels = words.mask(is_shared, words + [f" ({value:g})" for value in present]).tolist()
    changes = _sentences(cells, found.changes)
    return Column(cells.name, "category", np.where(codes < 0, np.nan, codes), labels, changes)


def _most_strays(cells: Cells) -> float:
    return max(_FEW_STRAYS, _MOST_STRAYS * len(cells.source.lines))


def _first(cells: Cells, rows: np.ndarray) -> str:
    """The text and the place of the first of these rows, for a message."""
    row = rows.argmax()
    return f"{cells.trimmed.iloc[row]!r:.60} on {cells.source.place(row)}"


def _remedy(cells: Cells, with_options: str) -> str:
    return with_options if cells.source.options else "Mend them, or give a pandas category."


def _stray_clauses(cells: Cells, found: Quantity) -> list[str]:
    """A few stray words become blanks. More are an error."""
    name = cells.name
    if (strays := int(found.strays.sum())) > _most_strays(cells):
        raise InputError(
            f"{cells.source.name}: {name!r} mixes {found.kind}s with {strays:,} other cells, first "
            f"{_first(cells, found.strays)}. "
            + _remedy(cells, "Mend them, name them with --missing, or give --categorical.")
        )
    if not strays:
        return []
    rest = ", ".join(map(str, cells.source.lines[found.strays][1:6]))
    more = f", and so do {strays - 1} more, from {rest}" * (strays > 1)
    clause = f"{_first(cells, found.strays)} is no {found.kind} and counts as blank{more}"
    return [note_if(are_few(strays, len(found.values)), clause)]


def _censoring_clauses(
    cells: Cells, found: Quantity, most_below: float, most_above: float
) -> list[str]:
    """Up to these shares of the cells may give only a limit of detection. More are an error."""
    name = cells.name
    clauses = []
    for count, share, sign, rule in (
        (found.below, most_below, "<", "half the limit, or the limit if any value is negative"),
        (found.above, most_above, ">", "the limit"),
    ):
        if count > max(_FEW_STRAYS, share * found.count):
            raise InputError(
                f"{cells.source.name}: {count:,} cells of {name!r} give only a limit, as in "
                f"{sign}1. No one value can stand for so many. Impute them first, or make "
                "bands of the column."
            )
        if count:
            clauses.append(
                f"{count:,} cell(s) give only a limit, after {sign}, and count as {rule}"
            )
    return clauses


def _accepted(cells: Cells, found: Quantity, most_below: float, most_above: float) -> Column:
    """The reading as a column, with a sentence on each change, unless it changes too much."""
    clauses = [
        *found.changes,
        *_stray_clauses(cells, found),
        *_censoring_clauses(cells, found, most_below, most_above),
    ]
    labelled, distinct = _labelled_values(cells, found.values)
    if labelled and distinct > 2:
        shown = ", ".join(f"{k:g} ({cells.facts.value_labels[k]:.30})" for k in labelled[-5:])
        clauses.append(f"labelled codes count as numbers, unless --missing names them: {shown}")
    return Column(cells.name, found.kind, found.values, changes=_sentences(cells, clauses))


def as_quantity(cells: Cells) -> Column | None:
    """Read the column as a dose, an outcome, a weight or a time.

    Parameters
    ----------
    cells : Cells
        The column.

    Returns
    -------
    Column or None
        Of numbers, dates or durations; or None, if it is mostly text.

    Raises
    ------
    InputError
        If it is ambiguous, or too many cells are words or give only a limit of detection.
    """
    _check_readable(cells)
    found = find_quantity(cells)
    return None if found is None else _accepted(cells, found, _MOST_STRAYS, _MOST_STRAYS)


def _has_a_fraction(values: Floats) -> bool:
    return bool((np.floor(values) < values).any())


def _has_a_code(text: pd.Series) -> bool:
    """Whether some cell is written as no number would be. Few cells need the slow pattern."""
    cells = pa.array(text)
    is_long = pc.greater(pc.binary_length(cells), _FLOAT_DIGITS)
    may_be = np.asarray(pc.or_(pc.starts_with(cells, "0"), is_long))
    return bool(text[may_be].str.fullmatch(_CODE).any())


def _are_codes(cells: Cells, found: Quantity) -> bool:
    """Whether whole numbers are written or stored as only labels are."""
    if not cells.is_text or found.kind != "number":
        return False
    if _has_a_fraction(found.values[:SAMPLED]) or _has_a_fraction(found.values):  # Fail fast.
        return False
    if not (cells.source.is_typed or _has_a_code(cells.stored.cells)):
        return False
    return _share_alone(cells.text) <= 0.5 and bool(cells.sample.str.fullmatch("-?[0-9]+").all())


def _works_as_levels(cells: Cells, found: Quantity) -> bool:
    """As do 0, 1, 2 and 3+, or the wards 1A to 40B. Ages with the word "refused" do not."""
    if cells.text.nunique() <= _FEW_LEVELS:
        return True
    return cells.text[found.strays].nunique() > 10 and _share_alone(cells.text) <= _MOST_ALONE


def _refuse_if_nearly_a_quantity(cells: Cells) -> None:
    """Refuse text that seldom repeats and mostly resembles numbers or dates."""
    if _share_alone(cells.text) <= _MOST_ALONE:
        return
    distinct = cells.text[cells.filled].drop_duplicates()
    nearly = distinct[:: len(distinct) // SAMPLED + 1].str.fullmatch(_NEARLY)
    if len(distinct) >= 10 and nearly.mean() > 0.5:
        examples = ", ".join(f"{each!r:.40}" for each in distinct[:3])
        raise InputError(
            f"{cells.source.name}: {cells.name!r} looks like numbers or dates, but cannot be read "
            f"as either. It has cells such as {examples}. "
            + _remedy(cells, "Mend them, or give --exclude if it is no confounder.")
        )


def _is_meant_as_labels(cells: Cells) -> bool:
    """A stored category stays one, unless measurements became a factor by mistake, as in R."""
    if _share_alone(cells.trimmed) <= 0.5:
        return True
    if (found := find_quantity(cells)) is None:
        return cells.source.options is None  # A file's may still be nearly a quantity.
    return found.kind == "number" and not _has_a_fraction(found.values)


def _as_covariate(cells: Cells) -> Column:
    """A quantity, unless one of the tests below shows a category."""
    if cells.stored.form == "labels" and _is_meant_as_labels(cells):
        return as_labels(cells)
    # An estimator keeps yes and no as the labels that its caller chose.
    found = find_quantity(cells, with_truths=bool(cells.source.options))
    if found is None:
        _refuse_if_nearly_a_quantity(cells)
        return as_labels(cells)
    # Labels on most values show codes. On a few, they mark special values of a measurement.
    labelled, distinct = _labelled_values(cells, found.values)
    if len(labelled) >= max(2, distinct / 2):
        return _from_value_labels(cells, found)
    if _are_codes(cells, found):
        return as_labels(cells)
    odd = found.strays.sum() + found.below + found.above
    if odd > _most_strays(cells) and _works_as_levels(cells, found):
        return as_labels(cells, f"not every cell is a {found.kind}, so each value is a level")
    if odd and not cells.is_text and not cells.source.options:
        raise InputError(f"the covariate {cells.name!r} holds an infinite value")
    column = _accepted(cells, found, MOST_BELOW, MOST_ABOVE)
    if not found.count:
        return replace(column, changes=_sentences(cells, ["every cell is blank"]))
    return column


def as_covariate(cells: Cells) -> Column:
    """Read the column as whichever kind its cells suggest.

    Parameters
    ----------
    cells : Cells
        The column.

    Returns
    -------
    Column

    Raises
    ------
    InputError
        If it is nearly numbers or nearly dates, but cannot be read as either for sure.
    """
    _check_readable(cells)
    try:
        return _as_covariate(cells)
    except InputError:
        # An estimator's caller has no option to settle the doubt. An effect for each value is
        # right whatever the values mean, provided that they repeat.
        if cells.source.options or not cells.is_text or _share_alone(cells.text) > _MOST_ALONE:
            raise
        return as_labels(cells, "the text cannot be read for sure, so each value is a level")
