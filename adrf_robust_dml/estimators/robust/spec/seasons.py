"""Terms that adjust for season and trend: part of F in equation 5.

These terms are never shrunk, so each one removes confounding at a cost in variance.
"""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.interpolate import BSpline

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.history import History
from adrf_robust_dml.estimators.robust.spec.choices import Choices

# In seconds.
_HOUR = 3_600
DAY = 86_400.0
_WEEK = 7 * DAY
YEAR = 365.25 * DAY

_DEGREE = 3  # Cubic splines.
_KNOTS_A_YEAR = 7  # The usual choice in studies of weather, pollution and daily deaths.
_WEEKLY_HARMONICS = 3  # Their six terms and the constant give each weekday its own effect.

# The rest are our choices.
# A short series still gets the least number of intervals between knots, if its rows allow. The
# greatest bounds the time of a fit.
_LEAST_INTERVALS = 6
_MOST_INTERVALS = 200
# Each interval needs so many rows and distinct times, or the splines would absorb the dose too.
_ROWS_AN_INTERVAL = 20
_TIMES_AN_INTERVAL = 3
# Harmonics of the year and of the day. More would follow a sharper peak, at two terms each.
_HARMONICS = 4
# A cycle gets a harmonic for so many rows, and always one. Leaving one out leaves its confounding.
_ROWS_A_HARMONIC = 10
# The week and the day get cycles if the times span more than so many of them.
_LEAST_REPEATS = 4
# A cycle can be told from the trend only if it is sampled often enough. For the year and the week,
# the median step between times must be under these. For the day, there must be so many hours.
_LONGEST_YEARLY_STEP = YEAR / 3
_LONGEST_WEEKLY_STEP = 4 * DAY
_LEAST_HOURS = 3
# A time this many central ranges beyond that range is a slip or a code, and takes no knots. The
# range lies between these quantiles. A lower limit would pass over more real, isolated dates.
_FAR_RANGES = 3
_CENTRAL_QUANTILES = (0.01, 0.99)
# With lags, knots are at most so many steps apart, which for days is seven a year. Plain numbers
# may hide a season of any length, so theirs are as close as so many windows of lags, if that is
# less: seven a year are two and a half windows of three weeks.
_STEPS_AN_INTERVAL = 52
_WINDOWS_AN_INTERVAL = 2.5
# Up to so many series each depart from the common season and trend, by a polynomial of this degree
# and these harmonics of the year. Each needs so many rows for its terms.
_MOST_OWN_SERIES = 30
_OWN_DEGREE = 3
_OWN_HARMONICS = 2
_ROWS_AN_OWN_SERIES = 100

_CYCLES = {"yearly_harmonics": YEAR, "weekly_harmonics": _WEEK, "daily_harmonics": DAY}
_MOST_HARMONICS = 12  # That a spec may ask for.
TIME_KEYS = {
    "intervals": Annotated[int, Field(ge=1, le=_MOST_INTERVALS)],
    "by_series": bool,
    **dict.fromkeys(_CYCLES, Annotated[int, Field(ge=0, le=_MOST_HARMONICS)]),
}


def _plausible_times(seconds: Floats) -> Floats:
    """The distinct times, in order, without those that lie far out."""
    low, high = np.quantile(seconds, _CENTRAL_QUANTILES)
    reach = _FAR_RANGES * (high - low) or np.inf
    return np.unique(seconds[(seconds >= low - reach) & (seconds <= high + reach)])


def _wanted_intervals(times: Floats, is_date: bool) -> float:
    """Enough for dates to follow the seasons. A duration has none, so its count decides."""
    if is_date:
        return _KNOTS_A_YEAR * np.ptp(times) / YEAR
    return np.sqrt(len(times)) / 2  # Our choice: 5 for a hundred times, and 50 for ten thousand.


def _intervals_for_lags(history: History) -> float:
    """A mean of earlier doses moves slowly, so a slow confounder that is missed biases it more."""
    steps = np.ptp(_plausible_times(history.time.values)) / history.step_length
    if history.time.kind == "date":
        return steps / _STEPS_AN_INTERVAL
    close = _WINDOWS_AN_INTERVAL * (history.lags + 1)
    return steps / np.clip(close, _ROWS_AN_INTERVAL, _STEPS_AN_INTERVAL)


def _harmonics(times: Floats, n_rows: int, splines_follow_season: bool) -> list[tuple[int, str]]:
    """For the year, the week and the day: how many harmonics these distinct dates bear, and why."""
    span = float(np.ptp(times))
    step = float(np.median(np.diff(times)))
    affordable = max(n_rows // _ROWS_A_HARMONIC, 1)

    def of_cycle(cycle: str, is_sampled: bool, count: int) -> tuple[int, str]:
        if is_sampled:
            return min(count, affordable), f"the dates show the cycle of the {cycle}"
        return 0, f"the dates are too few or too far apart to show the cycle of the {cycle}"

    n_hours = len(np.unique(times % DAY // _HOUR))
    yearly = of_cycle("year", span > YEAR and step < _LONGEST_YEARLY_STEP, _HARMONICS)
    if yearly[0] and splines_follow_season:
        yearly = 0, "the splines follow each year's own season"
    has_weeks = span > _LEAST_REPEATS * _WEEK and step < _LONGEST_WEEKLY_STEP
    has_days = span > _LEAST_REPEATS * DAY and n_hours >= _LEAST_HOURS
    return [
        yearly,
        of_cycle("week", has_weeks, _WEEKLY_HARMONICS),
        of_cycle("day", has_days, _HARMONICS),
    ]


class TimeBasis:
    """Cubic splines of time, and for dates the cycles of the year, the week and the day.

    Where the rows can bear seven knots a year, the splines follow each year's own season.
    Harmonics carry the usual season where they cannot.

    Parameters
    ----------
    seconds : array of shape (rows,)
        Each row's time, with no blanks.
    is_date : bool
        False for a duration, which gets only a smooth trend.
    choices : Choices, optional
        This covariate's section of the spec.
    history : History, optional
        That of a fit with lags, if this is its time.
    """

    def __init__(
        self,
        seconds: Floats,
        is_date: bool,
        choices: Choices | None = None,
        history: History | None = None,
    ) -> None:
        choices = choices or Choices()
        times = _plausible_times(seconds)
        usual = _wanted_intervals(times, is_date)
        wanted = max(usual, _intervals_for_lags(history) if history else 0)
        affordable = min(
            len(seconds) / _ROWS_AN_INTERVAL, len(times) / _TIMES_AN_INTERVAL, _MOST_INTERVALS
        )
        if affordable < max(wanted, _LEAST_INTERVALS):
            reason = "the rows and their distinct times can bear no more"
        elif wanted > max(1.1 * usual, _LEAST_INTERVALS):
            reason = "with fewer, slow changes could pass for lagged effects"
        elif is_date and wanted >= _LEAST_INTERVALS:
            reason = f"{_KNOTS_A_YEAR} a year follow the seasons"
        else:
            reason = f"so many follow a trend through {len(times):,} times"
        found = max(int(min(max(wanted, _LEAST_INTERVALS), affordable)), 1)
        intervals = choices.settle("intervals", found, reason)
        breaks = np.quantile(times, np.linspace(0, 1, intervals + 1))
        self._knots = np.pad(breaks, _DEGREE, mode="edge")

        self._cycles: list[float] = []  # The period of each harmonic.
        if is_date:
            harmonics = _harmonics(times, len(seconds), intervals >= int(usual))
            for (key, period), (count, reason) in zip(_CYCLES.items(), harmonics, strict=True):
                count = choices.settle(key, count, reason)
                self._cycles += [period / k for k in range(1, count + 1)]

    def __call__(self, seconds: Floats) -> Floats:
        """The splines, cosines and sines at these times, shaped (terms, rows).

        The first spline is left out, as the model has a constant.
        """
        inside = np.clip(seconds, self._knots[0], self._knots[-1])
        splines = BSpline.design_matrix(inside, self._knots, _DEGREE).toarray().T[1:]
        angles = 2 * np.pi * seconds / np.array(self._cycles)[:, None]
        return np.vstack([splines, np.cos(angles), np.sin(angles)])


def own_seasons(seconds: Floats, is_date: bool, series: Ints, choices: Choices) -> list[Floats]:
    """Terms by which each series but the first departs from the common season and trend.

    Each is shaped (rows,). Without them, a city with hard winters would confound its own cold.
    """
    count = series.max() + 1
    if count == 1 or not choices.settle_whether(
        "by_series",
        count <= min(_MOST_OWN_SERIES, len(series) / _ROWS_AN_OWN_SERIES),
        f"each of the {count:,} series may have its own season and trend",
        f"the {count:,} series are too many or too short to have their own season and trend",
    ):
        return []
    times = _plausible_times(seconds)
    places = np.interp(seconds, times[[0, -1]], [-1, 1])
    terms = list(np.polynomial.legendre.legvander(places, _OWN_DEGREE).T[1:])
    if is_date and _harmonics(times, len(seconds), splines_follow_season=False)[0][0]:
        angles = 2 * np.pi * np.outer(np.arange(1, _OWN_HARMONICS + 1), seconds / YEAR)
        terms += [*np.cos(angles), *np.sin(angles)]
    return [term * (series == each) for each in range(1, count) for term in terms]
