"""Give each column of a table its role, and decide which rows can be used."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.analysis.times import as_dates, as_elapsed, time_blocks
from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.sample import MIN_GROUPS, MIN_ROWS
from adrf_robust_dml.intake.layout import name_key
from adrf_robust_dml.intake.tables import UNNAMED, Table

_ID_NAME = re.compile(r"(?i:(.*[\W_])?(id|uuid|guid)|id[\W_].*)|.*[a-z]I[Dd]")
_SERIAL_NAME = re.compile(rf"(?i){UNNAMED}\W.*|(.*[\W_])?(seqn?|index|row|obs|no|nr|number|key)\.?")
_TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average)\W*")
_UNTREATED = ("control", "placebo", "untreated", "none", "n", "f", "off")


@dataclass(frozen=True)
class Study:
    """The usable rows of a table, by role.

    Attributes
    ----------
    covariates : numbers as floats, categories as text, and dates as dates.
    time : days for a date, and otherwise the column's own numbers.
    time_covariate : that column as a date or a timedelta; None if it is excluded, or is among
        ``covariates`` as a category.
    rows : their positions in the table, in time order if there is a time column.
    reasons : for each row of the table, why it was left out, or "".
    left_out : why a column is no covariate, by name.
    arms : the words for 0 and 1, if the treatment was text.
    """

    doses: pd.DataFrame
    outcome: pd.Series
    covariates: pd.DataFrame
    weights: pd.Series | None
    clusters: pd.Series | None
    time: pd.Series | None
    time_covariate: pd.Series | None
    rows: Ints
    reasons: np.ndarray
    left_out: dict[str, str]
    arms: list[str] | None

    @property
    def adjusted_for(self) -> pd.DataFrame:
        """The covariates, with the time."""
        if self.time_covariate is None:
            return self.covariates
        covariates = self.covariates.copy(deep=False)
        covariates[self.time_covariate.name] = self.time_covariate
        return covariates

    @property
    def groups(self) -> np.ndarray | None:
        """Labels of rows that are not independent: the clusters, or else blocks of time."""
        if self.clusters is not None:
            return self.clusters.to_numpy()
        return None if self.time is None else time_blocks(self.time)


def find_all(table: Table, given: list[str]) -> list[str]:
    """Each item is one name, or several with commas between."""
    known = set(map(name_key, table.names))
    lists = ([item] if name_key(item) in known else item.split(",") for item in given)
    return [table.find(name) for names in lists for name in names if name.strip()]


def ignore_totals(table: Table, name: str) -> None:
    """Mark a last row that is labelled as a total, or that sums the column ``name``."""
    values = table.parsed(name)[0]
    for row in range(len(values))[:-4:-1]:
        label = next((str(cell).strip() for cell in table.cells.iloc[row] if str(cell).strip()), "")
        is_unique = row > 10 and not (table.cells.iloc[:row] == label).any(axis=None)
        above = values[:row][np.isfinite(values[:row])]
        is_sum = (
            np.isclose(values[row], above.sum(), rtol=1e-6, atol=0) and np.count_nonzero(above) > 10
        )
        if (_TOTAL.fullmatch(label) and is_unique) or (is_sum and values[row] > 3 * above.max()):
            table.ignored[row] = True


def _why_no_covariate(table: Table, name: str) -> str | None:
    cells = table.text(name)
    cells = cells[cells != ""]
    distinct = cells.nunique()
    if distinct == 0 or (distinct == 1 and len(cells) == (~table.ignored).sum()):
        return "constant" if distinct else "empty"
    if _ID_NAME.fullmatch(name) and distinct > 2:
        return "an identifier" + "; see --cluster" * (distinct < 0.9 * len(cells))
    if distinct < 10 or distinct <= len(cells) / 2:  # Pairs of rows still make a category.
        return None
    values, strays = table.parsed(name)
    if strays.mean() > 0.1 and (strays.mean() <= 0.5 or table.numbers(name) is None):
        return "an identifier or free text"
    values = values[np.isfinite(values)]
    if distinct < len(cells) or len(values) < 10 or (values % 1).any():
        return None
    is_first_and_sorted = name == table.names[0] and (np.diff(values) > 0).all()
    if np.ptp(values) < 1.2 * len(values) or is_first_and_sorted or _SERIAL_NAME.fullmatch(name):
        return "a row number or identifier"
    return None


def _labels(table: Table, name: str) -> pd.Series:
    """Text, in which 1 and 1.0 are one label."""
    cells = table.text(name).str.replace(r"^(-?[0-9]+)[.,]0+$", r"\1", regex=True)
    return cells.astype(object).where(cells != "", None).rename(name)


def _treatment(table: Table, name: str) -> tuple[Floats, list[str] | None]:
    cells = table.text(name)
    if (values := table.numbers(name)) is not None or len(words := set(cells) - {""}) != 2:
        return table.required_numbers(name) if values is None else values, None
    arms = sorted(words, key=lambda word: (word.lower() not in _UNTREATED, word))
    return np.where(cells == "", np.nan, cells == arms[1]), arms


def _covariate(table: Table, name: str, is_cluster: bool) -> pd.Series | np.ndarray:
    values = table.numbers(name)
    if values is not None and table.were_dates(name):
        return as_dates(values)
    # Whole numbers that name clusters are labels, and a line through them would mean nothing.
    if values is None or (is_cluster and not np.nansum(values % 1)):
        return _labels(table, name)
    return values


def _covariates(
    table: Table, request: Request, taken: list[str], cluster: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    excluded, codes = find_all(table, request.exclude), find_all(table, request.categorical)
    left_out = {name: "excluded" for name in excluded if name not in taken}
    if request.covariates is None:
        names = [name for name in table.names if name not in taken + excluded]
        reasons = {name: _why_no_covariate(table, name) for name in names if name not in codes}
        left_out |= {name: reason for name, reason in reasons.items() if reason}
    else:
        says_none = request.covariates == ["none"] and "none" not in map(name_key, table.names)
        names = [] if says_none else list(dict.fromkeys(find_all(table, request.covariates)))
        if clash := [name for name in names if name in taken]:
            raise InputError(f"{clash[0]!r} is a covariate and has another role too")
    if unused := [name for name in codes if name not in names]:
        raise InputError(f"--categorical names {unused[0]!r}, which is not a covariate")
    columns = {}
    for name in (name for name in names if name not in left_out):
        is_coded = name in codes
        columns[name] = (
            _labels(table, name) if is_coded else _covariate(table, name, name == cluster)
        )
    return pd.DataFrame(columns, index=table.cells.index), left_out


def assign_roles(table: Table, request: Request) -> Study:
    treatments, outcome = find_all(table, request.treatment), table.find(request.outcome)
    if not 1 <= len(treatments) <= 3:
        raise InputError(f"--treatment takes one to three columns, not {len(treatments)}")
    weights, cluster, time = (
        name and table.find(name) for name in (request.weights, request.cluster, request.time)
    )
    taken = [*treatments, outcome, *filter(None, [weights])]
    if repeated := [name for name, count in Counter(taken).items() if count > 1]:
        raise InputError(f"{repeated[0]!r} is given two roles")
    ignore_totals(table, outcome)

    needed, arms = pd.DataFrame(index=table.cells.index), None
    for name in treatments:
        needed[name], arms = _treatment(table, name)
    for name in filter(None, [outcome, weights, time]):
        needed[name] = table.required_numbers(name)
    clusters = _labels(table, cluster) if cluster else None
    reasons = np.full(len(needed), "", dtype=object)
    if clusters is not None:
        reasons[clusters.isna()] = f"blank {cluster}"
    if weights:
        if (negative := (needed[weights] < 0).to_numpy()).any():
            line = table.lines[negative.argmax()]
            raise InputError(f"{table.source}, line {line}: the weight {weights!r} is negative")
        reasons[needed[weights] == 0] = "weight of zero"
    for name in reversed(needed.columns):
        is_blank = needed[name].isna().to_numpy()
        if is_blank.any():
            reasons[is_blank] = f"blank {name}"
            reasons[is_blank & (table.text(name) != "").to_numpy(bool)] = f"no number in {name}"
    reasons[table.ignored] = "a row of totals"

    rows = np.flatnonzero(reasons == "")
    if len(rows) < MIN_ROWS:
        cause = "".join(
            f" {k:,} are left out for {why}." for why, k in Counter(reasons).items() if why
        )
        raise InputError(
            f"{table.source} has too few rows: {len(rows)} of {len(reasons):,} are usable, and a "
            f"fit needs {MIN_ROWS}.{cause}"
        )
    if time:
        if needed[time].iloc[rows].nunique() < MIN_GROUPS:
            raise InputError(
                f"--time needs {MIN_GROUPS} distinct times. Make {time!r} a covariate."
            )
        rows = rows[np.argsort(needed[time].to_numpy()[rows], kind="stable")]
    if request.covariates is None:
        # These two are covariates only if the user says so, which --categorical does.
        codes = find_all(table, request.categorical)
        taken += [name for name in (cluster, time) if name and name not in codes]
    covariates, left_out = _covariates(table, request, taken, cluster)
    needed = needed.iloc[rows]
    time_covariate = None
    if time and time in find_all(table, request.exclude):
        left_out[time] = "excluded"
    elif time and not (time in covariates and covariates[time].dtype.kind == "O"):
        convert = as_dates if table.were_dates(time) else as_elapsed
        time_covariate = pd.Series(convert(needed[time].to_numpy()), needed.index, name=time)
    return Study(
        doses=needed[treatments],
        outcome=needed[outcome],
        covariates=covariates.iloc[rows],
        weights=needed[weights] if weights else None,
        clusters=None if clusters is None else clusters.iloc[rows],
        time=needed[time] if time else None,
        time_covariate=time_covariate,
        rows=rows,
        reasons=reasons,
        left_out=left_out,
        arms=arms,
    )
