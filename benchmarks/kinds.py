"""Each kind of study against a plain fit on as many rows: python -m benchmarks.kinds [NAME ...]."""

from benchmarks import timing  # isort: skip

import argparse
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from time import process_time
from typing import Any

from adrf_robust_dml import Dataset, RobustADRF, simulate
from adrf_robust_dml.dgps.dataset import fit_keywords
from adrf_robust_dml.estimators.robust.joint import JointADRF

TARGET = 5


def cost(work: Callable[[], object]) -> tuple[float, float]:
    """CPU seconds, and the peak of allocated megabytes. Tracing is slow, so it has its own run."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    start = process_time()
    work()
    return process_time() - start, peak


def compare(name: str, ours: Callable[[], object], plain: Callable[[], object]) -> None:
    """Print the ratios of time and of memory."""
    (seconds, peak), (plain_seconds, plain_peak) = cost(ours), cost(plain)
    timing.report_cost(name, seconds, plain_seconds, TARGET)
    print(f"{name}: {peak:.0f} MB against {plain_peak:.0f} MB, {peak / plain_peak:.2f} times")


def fit(data: Dataset, **keywords: Any) -> Callable[[], object]:
    """The work of a fit with its intervals."""
    model = RobustADRF(random_state=0)
    return lambda: model.fit(data.X, data.y, treatment=data.treatment, **keywords).confint()


def rates(rows: int) -> None:
    """A flag whose time ends at the event, and a panel of counts. The plain fit has no time."""
    for name in ("cohort_deaths", "regional_rates"):
        data = simulate(name, seed=20000, n=rows, p=0.05)
        compare(name, fit(data, **fit_keywords(data)), fit(data, groups=data.groups))


def events(rows: int) -> None:
    """Times to an event. The plain fit is of a binary outcome: whether the time was short."""
    for name in ("early_harm", "yearly_visits"):
        data = simulate(name, seed=20000, n=rows, p=0.05)
        plain = replace(data, y=1.0 * (data.y < 3))
        compare(name, fit(data, **fit_keywords(data)), fit(plain))


def million_people(_: int) -> None:
    """The peak resident memory of a whole process, with its libraries and its data."""
    program = (
        "from adrf_robust_dml import RobustADRF, simulate\n"
        "d = simulate('early_harm', seed=20000, n=1_000_000)\n"
        "RobustADRF(random_state=0).fit(d.X, d.y, treatment=d.treatment, **d.fit_params).confint()"
    )
    memory, _printed = timing.peak_gigabytes("-c", program)
    print(f"A million people: {memory:.2f} GB (target 3: {'met' if memory <= 3 else 'MISSED'})")


def surveys(rows: int) -> None:
    """Strata, and two-way clusters. The plain fit has neither, nor the shocks that they share."""
    plain = simulate("uneven_weights", seed=20000, n=rows, p=0.05)
    for name in ("stratified_survey", "stores_by_weeks"):
        data = simulate(name, seed=20000, n=rows, p=0.05)
        compare(name, fit(data, **fit_keywords(data)), fit(plain))


def lags(rows: int) -> None:
    """Against the same series with its dates and no lags; and ten times the lags."""
    data = simulate("delayed_counts", seed=20000, n=rows, p=0.05)
    times = fit_keywords(data)

    def lagged(count: int) -> Callable[[], object]:
        model = RobustADRF(lags=count, random_state=0)
        return lambda: model.fit(None, data.y, treatment=data.treatment, **times).confint()

    compare("14 lags", lagged(14), fit(replace(data, X=times["time"])))
    # Gaps would cost many rows at 100 lags, so here the days are numbered without any.
    times = {"time": times["time"].argsort().argsort()}
    timing.report_cost("100 lags against 10", cost(lagged(100))[0], cost(lagged(10))[0], 10)


def joint(rows: int) -> None:
    """A surface of two doses. The plain fit is the first one's curve, adjusted for the second."""
    data = simulate("two_pollutants", seed=20000, n=rows, p=0.05)
    first, second = data.treatment.T
    plain = Dataset(X=data.X.assign(second=second), treatment=first, y=data.y)
    model = JointADRF(random_state=0)
    compare(
        "joint", lambda: model.fit(data.X, data.y, treatment=data.treatment).confint(), fit(plain)
    )


KINDS = {
    "rates": rates,
    "lags": lags,
    "events": events,
    "million_people": million_people,
    "joint": joint,
    "surveys": surveys,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(KINDS)}")
    parser.add_argument("--rows", type=int, default=20_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    fit(simulate("parabola"))()  # Loads the compiled code.
    for kind in arguments.names or KINDS:
        KINDS[kind](arguments.rows)
