"""Terms that adjust for season and trend."""

import numpy as np
from scipy.interpolate import BSpline

from adrf_robust_dml.core.types import Floats

DAY = 86_400.0
YEAR = 365.25 * DAY
_KNOTS_A_YEAR = 7  # The usual choice in studies of weather, pollution and daily deaths.
_LEAST_INTERVALS, _MOST_INTERVALS = 6, 200
_ROWS_A_TERM = 20
_HARMONICS = 4
_FAR = 3  # Times the central range: a date so far out is a slip or a code.


class TimeBasis:
    """Cubic splines of time, and for dates the cycles of the year, the week and the day.

    Where the rows can bear seven knots a year, the splines follow each year's own season.
    Harmonics carry the usual season where they cannot. Times are in seconds, with no blanks.
    """

    def __init__(self, seconds: Floats, is_date: bool) -> None:
        low, high = np.quantile(seconds, [0.01, 0.99])
        reach = _FAR * (high - low) or np.inf
        times = np.unique(seconds[(seconds >= low - reach) & (seconds <= high + reach)])
        span = times[-1] - times[0]
        wanted = _KNOTS_A_YEAR * span / YEAR if is_date else np.sqrt(len(times)) / 2
        affordable = min(len(seconds) / _ROWS_A_TERM, len(times) / 3, _MOST_INTERVALS)
        intervals = max(int(min(max(wanted, _LEAST_INTERVALS), affordable)), 1)
        self._knots = np.pad(np.quantile(times, np.linspace(0, 1, intervals + 1)), 3, mode="edge")

        step = np.median(np.diff(times))
        has_rows = is_date and len(seconds) >= 10 * _ROWS_A_TERM
        self._cycles: list[float] = []
        if is_date and span > YEAR and step < YEAR / 3 and intervals < int(wanted):
            self._cycles += [YEAR / k for k in range(1, (_HARMONICS if has_rows else 1) + 1)]
        if has_rows and span > 28 * DAY and step < 4 * DAY:
            self._cycles += [7 * DAY / k for k in (1, 2, 3)]  # Six terms: one for each weekday.
        if has_rows and span > 4 * DAY and len(np.unique(times % DAY // 3_600)) > 2:
            self._cycles += [DAY / k for k in range(1, _HARMONICS + 1)]

    def __call__(self, seconds: Floats) -> Floats:
        """Shaped (terms, rows). The first spline is left out, as the model has a constant."""
        inside = np.clip(seconds, self._knots[0], self._knots[-1])
        splines = BSpline.design_matrix(inside, self._knots, 3).toarray().T[1:]
        angles = 2 * np.pi * seconds / np.array(self._cycles)[:, None]
        return np.vstack([splines, np.cos(angles), np.sin(angles)])
