"""A time to an event in a table: its two columns, or the signs that --event was forgotten."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.analysis.screening import is_follow_up, starts_at_zero, summands
from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.follow_up import FollowUp, doubts, follow_up_of, impossible_times
from adrf_robust_dml.intake.columns import Column
from adrf_robust_dml.intake.endings import Endings, read_endings
from adrf_robust_dml.intake.tables import Table

_STATUS_NAME = re.compile(
    r"(?i)(.*[\W_])?(event|death|died|dead|deceased|relapsed?|recur(red|rence)?|failed|churn(ed)?)"
    r"|((vital|os|pfs|dfs|surv\w*|mort|event|fu)[\W_]?)?stat(us)?"
)
_CENSORING_WORD = re.compile(r"(?i).*censor.*|(.*[\W_])?(cens|cnsr)")
_TIME_NAME = re.compile(
    r"(?i).*(follow|surviv|tenure|time|duration).*|(.*[\W_])?(day|week|month|year)s([\W_].*)?"
)
_MOST_STATES = 5  # Our choice, of a column that says how follow-up ended.
_MOST_ROWS = 5_000  # A larger table is thinned, to save time.


@dataclass(frozen=True)
class EventColumns:
    """The time and the event, in every row of the table."""

    time_name: str
    times: Floats
    column: Column
    endings: Endings

    @classmethod
    def read(cls, table: Table, request: Request, outcome: str) -> "EventColumns | None":
        """None without --event."""
        if request.event is None:
            return None
        if table.quantity(outcome).kind == "date":
            raise InputError(
                f"with --event the outcome is the time followed, but {outcome!r} holds dates. "
                "Subtract the date of entry first."
            )
        column = table.labels(table.find(request.event))
        return cls(outcome, table.numbers(outcome), column, read_endings(column, request.cause))

    def leave_out(self, reasons: np.ndarray) -> None:
        """Give a reason to each row that lacks one, and has no usable time or event."""
        reasons[(reasons == "") & np.isnan(self.endings.codes)] = f"blank {self.column.name}"
        is_impossible = impossible_times(self.times, self.endings)
        reasons[(reasons == "") & is_impossible] = f"impossible {self.time_name}"

    @property
    def doubts(self) -> list[str]:
        return doubts(self.times, self.endings, self.time_name)

    def follow_up(self, rows: Ints, doses: pd.Series, horizon: float | None) -> FollowUp:
        own = doses.to_numpy()[rows]
        return follow_up_of(self.times, self.endings, rows, own, horizon, self.time_name)


def time_among_covariates(follow_up: FollowUp, covariates: list[Column]) -> list[str]:
    """A warning, if some covariates give the time away, as dates of entry and of exit do."""
    some = slice(None, None, len(follow_up.times) // _MOST_ROWS + 1)
    numbers = [
        each.take(np.arange(len(each.values))[some])
        for each in covariates
        if each.kind != "category"
    ]
    if not (parts := summands(numbers, follow_up.times[some])):
        return []
    return [
        f"{follow_up.time_name!r} can be worked out from {' and '.join(map(repr, parts))}, so "
        "adjusting for them hides the effect. Use --exclude for any that marks the exit."
    ]


def _is_named_as_status(name: object) -> bool:
    return bool(_STATUS_NAME.fullmatch(str(name)) or _CENSORING_WORD.fullmatch(str(name)))


def _is_status(table: Table, name: str, rows: Ints) -> bool:
    """Whether the column has a few values, and its name or its words are those of a status."""
    cells = table.cells[name].iloc[rows].dropna().unique()
    return 2 <= len(cells) <= _MOST_STATES and (
        _is_named_as_status(name) or any(_CENSORING_WORD.fullmatch(str(word)) for word in cells)
    )


def forgotten_event(
    table: Table, outcome: pd.Series, others: list[str], covariates: list[str]
) -> list[str]:
    """A warning, if the outcome is one half of a time to an event.

    Parameters
    ----------
    table : Table
    outcome : Series
        In the usable rows, which are its index.
    others : list of str
        The columns that have no role, or are covariates.
    covariates : list of str
        Their screening has already looked for a time among these.
    """
    outcome = outcome.iloc[:: len(outcome) // _MOST_ROWS + 1]
    rows, y = outcome.index.to_numpy(), outcome.to_numpy()
    if outcome.nunique() > _MOST_STATES:
        is_time = np.quantile(y, 0.1) > 0 and (
            _TIME_NAME.fullmatch(str(outcome.name)) or starts_at_zero(y)
        )
        found = (name for name in others if is_time and _is_status(table, name, rows))
        return [
            f"{outcome.name!r} looks like a time of follow-up, and {name!r} like how it ended. A "
            f"censored time is not the time of the event, so give --event {name}."
            for name in found
        ][:1]
    if not _is_named_as_status(outcome.name):
        return []
    unused = (name for name in others if name not in covariates)
    found = (name for name in unused if _TIME_NAME.fullmatch(name) and table.is_quantity(name))
    return [
        f"{name!r} looks like a time of follow-up, which ends at {outcome.name!r}. People who were "
        f"followed for longer had more chance of that, so give --outcome {name} --event "
        f"{outcome.name}. For a rate, give --person-time {name}."
        for name in found
        if is_follow_up(table.quantity(name).take(rows), y)
    ][:1]
