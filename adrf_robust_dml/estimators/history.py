"""Each row's earlier doses, found by the calendar and never by the rows' order.

A series is cut into runs: rows that follow each other one step apart, each with a dose. A row has
a lag only within its run, so a gap can cost rows, but cannot shift a lag.
"""

from dataclasses import dataclass, replace

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.intake.columns import Column

_DAY = 86_400.0
_YEAR = 365.25 * _DAY
_UNITS = {
    "year": _YEAR,
    "quarter": _YEAR / 4,
    "month": _YEAR / 12,
    "week": 7 * _DAY,
    "day": _DAY,
    "hour": 3_600.0,
    "minute": 60.0,
    "second": 1.0,
}
_FIRST_MONDAY = 4  # In days since 1970.

# These are our choices.
# A gap within this share of the step is one step. That allows for February and for summer time.
_TOLERANCE = 0.2
_STEP_QUANTILE = 0.25  # Of the gaps. It finds the step even if most times are missing.
_MOST_IRREGULAR = 0.1  # The share of short gaps that may be no whole number of steps.
_LONGEST_CHECKED = 3.5  # In steps. In a longer gap, the months' unequal lengths add up.
_LEAST_WEEKS = 3  # Without a weekend, before the days are taken for business days.
_UNIT_TOLERANCE = 0.01  # In naming the step.
# Times are the periods of a panel, and each gets an effect, if they have at most so many values and
# so many rows for each. That assumes nothing of the trend, and costs more variance than a spline.
_MOST_PERIODS = 30
_LEAST_ROWS_A_PERIOD = 5


@dataclass(frozen=True)
class History:
    """The doses that came before each of n rows.

    Attributes
    ----------
    lags : L, the greatest lag.
    step : the length of one lag in words, such as "day", "business day" or "2 weeks".
    step_length : the same in the time's units, which for a date are seconds.
    time : each row's time.
    series : (n,) each row's series, numbered from 0.
    doses : every dose of the table, in order of series and time. Rows that are left out keep
        theirs here.
    places : (n,) where each row's own dose is in ``doses``.
    known : (n,) how many doses run unbroken before each row's; -1 if it has no dose or no time.
    """

    lags: int
    step: str
    step_length: float
    time: Column
    series: Ints
    doses: Floats
    places: Ints
    known: Ints

    @property
    def is_complete(self) -> Bools:
        """Which rows have a dose at every lag."""
        return self.known >= self.lags

    def take(self, rows: Bools | Ints) -> "History":
        """That of some rows, which still look back on the doses of the others."""
        series = np.unique(self.series[rows], return_inverse=True)[1]
        time, places, known = self.time.take(rows), self.places[rows], self.known[rows]
        return replace(self, time=time, series=series, places=places, known=known)

    @property
    def unit(self) -> str:
        """What lags are counted in, such as "days" or "steps of 2 weeks"."""
        return f"steps of {self.step}" if self.step[0].isdigit() else f"{self.step}s"

    def span(self, lags: int) -> str:
        """So many lags in words, such as "21 days" or "3 steps of 2 weeks"."""
        if lags == 1:
            return f"1 {'step of ' * self.step[0].isdigit()}{self.step}"
        return f"{lags:,} {self.unit}"


def are_periods(times: Floats, doses: Floats) -> bool:
    """Whether these times, which have no blanks, are those of a short panel."""
    n_times = len(np.unique(times))
    if n_times > _MOST_PERIODS or len(times) < _LEAST_ROWS_A_PERIOD * n_times:
        return False
    # If each time has one dose, an effect for each time would absorb it.
    return len(np.unique(np.column_stack([times, doses]), axis=0)) > n_times


def _in_words(step: float, time: Column) -> str:
    if time.kind == "number" and step == 1 and time.name.lower() in _UNITS:
        return time.name.lower()
    if time.kind != "number":
        for name, length in _UNITS.items():
            count = round(step / length)
            if count and abs(step / length - count) < _UNIT_TOLERANCE * min(count, 3):
                return name if count == 1 else f"{count} {name}s"
    return f"{step:.3g} in {time.name}"


def _business_days(seconds: Floats, step: float) -> Floats | None:
    """Daily dates counted in working days, if no weekend is among them."""
    weeks, weekdays = np.divmod(seconds // _DAY - _FIRST_MONDAY, 7)
    is_daily = abs(step / _DAY - 1) < _TOLERANCE
    if is_daily and weekdays.max() < 5 and np.ptp(weeks) >= _LEAST_WEEKS:
        return 5 * weeks + weekdays
    return None


def _steps(time: Column, is_same_series: Bools) -> tuple[Floats, str, float]:
    """The gaps between these ordered times in steps, and the step in words and as a length."""
    gaps = np.diff(time.values)
    own = gaps[is_same_series]
    usual = np.quantile(own, _STEP_QUANTILE, method="lower")
    step = float(own[np.abs(own / usual - 1) < _TOLERANCE].mean())
    if time.kind == "date" and (days := _business_days(time.values, step)) is not None:
        return np.diff(days), "business day", 7 / 5 * _DAY

    short = own[own < _LONGEST_CHECKED * step] / step
    if np.mean(np.abs(short - np.maximum(short.round(), 1)) > _TOLERANCE) > _MOST_IRREGULAR:
        raise InputError(
            f"lags need evenly spaced times, and those of {time.name!r} are not. Sum or average "
            "the rows to one for each day, week or month."
        )
    return gaps / step, _in_words(step, time), step


def find_history(time: Column, doses: Floats, series: Floats | None, lags: int) -> History:
    """Find the step of the calendar, and each row's earlier doses.

    Parameters
    ----------
    time : Column
        Of dates, durations or numbers, in any order.
    doses : array of shape (n,)
    series : array of shape (n,), or None
        Numbers that tell the series apart. Like the other two, it may have blanks.
    lags : int

    Returns
    -------
    History

    Raises
    ------
    InputError
        If a series repeats a time, or the times are not evenly spaced.
    """
    labels = np.zeros(len(doses)) if series is None else series
    placed = np.flatnonzero(~np.isnan(time.values + labels))
    order = placed[np.lexsort((time.values[placed], labels[placed]))]
    is_same_series = np.diff(labels[order]) == 0
    if repeats := np.count_nonzero(is_same_series & (np.diff(time.values[order]) == 0)):
        advice = (
            "If the table holds several series, name their column with --cluster (in fit, groups)."
            if series is None
            else "The cluster should name one series, such as one age group in one city."
        )
        raise InputError(
            f"lags need one row for each time in a series, and {time.name!r} is repeated in "
            f"{repeats:,} of the rows. {advice} Otherwise merge or remove the repeats."
        )
    if not is_same_series.any():
        raise InputError(f"lags need a series, and no two rows have successive {time.name!r}")
    steps, step, length = _steps(time.take(order), is_same_series)

    ordered, numbers = doses[order], np.arange(len(order))
    follows = is_same_series & (np.abs(steps - 1) < _TOLERANCE) & ~np.isnan(ordered[:-1])
    run_starts = np.maximum.accumulate(np.where(np.append(False, follows), 0, numbers))
    places, known = np.zeros(len(doses), dtype=np.int64), np.full(len(doses), -1)
    places[order] = numbers
    known[order] = np.where(np.isnan(ordered), -1, numbers - run_starts)
    codes = np.unique(labels, return_inverse=True)[1]
    return History(lags, step, length, time, codes, ordered, places, known)
