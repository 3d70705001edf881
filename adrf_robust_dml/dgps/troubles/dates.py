"""A date that confounds the dose through season and trend."""

import numpy as np

from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Count, Floats, Share
from adrf_robust_dml.dgps.contamination import contaminate, gaussian_jumps
from adrf_robust_dml.dgps.dataset import Dataset
from adrf_robust_dml.dgps.troubles.population import draw_covariates, normal, observe

_FIRST_DAY = np.datetime64("2012-03-01", "s")  # Any day would do.
_DAYS = 2922  # Eight years.


def irregular_dates(*, seed: int, n: Count = 1200, p: Share = 0) -> Dataset:
    """Visits on random days of eight years, so with gaps and ties. The date is a covariate.

    With s the years since the first day, a short yearly peak and a trend that levels off are

    P = exp(2 cos(2 pi (s - 0.3)) - 2),  D = 1 - exp(-s / 3)
    T = 2 P - 1.5 D + 0.3 Z + 0.7 V,  Y = T / 2 + cos(T) + 3 P + 2 D + 0.4 Z + 0.7 E

    The curve averages over all the days. Errors are jumps of +-N(12, 3^2). Our own design.
    """
    years = np.arange(_DAYS) / 365.25
    peak = np.exp(2 * np.cos(2 * np.pi * (years - 0.3)) - 2)
    trend = 1 - np.exp(-years / 3)
    calendar = 3 * peak + 2 * trend

    x = draw_covariates(seed, n)
    day = np.sort(stream(seed, "dates").integers(_DAYS, size=n))
    doses = 2 * peak[day] - 1.5 * trend[day] + 0.3 * x.z + 0.7 * normal(seed, "doses", n)
    rest = calendar[day] + 0.4 * x.z + 0.7 * normal(seed, "noise", n)

    def response(t: Floats) -> Floats:
        return t / 2 + np.cos(t)

    X = x.frame(date=_FIRST_DAY + day.astype("timedelta64[D]"))
    clean = observe(X, doses, lambda t: response(t) + rest, lambda t: response(t) + calendar.mean())
    return contaminate(clean, p, gaussian_jumps(), seed)
