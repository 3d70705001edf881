"""Each bootstrap interval against its textbook formula, on statistics that are skewed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adrf_robust_dml import InputError
from adrf_robust_dml.estimators.paper.bootstrap import bootstrap_interval

SKEWED = np.random.default_rng(0).lognormal(size=20)


def resampled(statistic, values, method, uniform=False, n_boot=400):
    """The estimate, its limits, and the resamples that were drawn."""
    samples = []

    def of_counts(counts):
        sample = np.repeat(values, counts)
        if len(sample) == len(values) and counts.max() > 1:
            samples.append(sample)
        return np.atleast_1d(statistic(sample))

    units, rng = np.arange(len(values)), np.random.default_rng(1)
    options = {"level": 0.9, "uniform": uniform, "method": method, "n_boot": n_boot}
    estimate, *limits = bootstrap_interval(of_counts, units, rng, **options)
    return estimate, np.squeeze(limits), samples


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
@pytest.mark.parametrize("statistic", [np.mean, np.var])
def test_the_limits_are_scipys_on_the_same_resamples(method, statistic):
    # With 20 rows, the grouped jackknife leaves out one row at a time, as SciPy's does.
    _, limits, samples = resampled(statistic, SKEWED, method)
    draws = np.array([statistic(each) for each in samples])
    earlier = stats.bootstrap((SKEWED,), statistic, n_resamples=2, method="percentile")
    earlier.bootstrap_distribution = draws
    options = {"n_resamples": 0, "confidence_level": 0.9, "bootstrap_result": earlier}
    expected = stats.bootstrap((SKEWED,), statistic, method=method, **options)
    assert_allclose(limits, expected.confidence_interval)
    if method == "bca":
        assert (limits > 1.02 * np.quantile(draws, [0.05, 0.95])).all()


def test_the_studentised_interval_of_a_mean_is_the_bootstrap_t():
    # Each of the ten jackknife groups is one row, with all of its copies.
    values, calls = SKEWED[:10], []

    def mean(counts):
        calls.append(counts)
        return np.array([np.average(values, weights=counts)])

    def error(counts):
        others = [counts * (np.arange(10) != row) for row in np.flatnonzero(counts)]
        return np.std([np.average(values, weights=w) for w in others]) * np.sqrt(len(others) - 1)

    options = {"level": 0.9, "uniform": False, "method": "studentized", "n_boot": 100}
    _, *limits = bootstrap_interval(mean, np.arange(10), np.random.default_rng(1), **options)
    draws = [counts for counts in calls[1:] if counts.sum() == 10]
    pivots = [(np.average(values, weights=c) - values.mean()) / error(c) for c in draws]
    expected = values.mean() - stats.sem(values) * np.quantile(pivots, [0.95, 0.05])
    assert_allclose(np.ravel(limits), expected)


def test_a_uniform_band_reaches_as_far_as_the_largest_standardised_deviation():
    def moments(sample):
        return np.array([sample.mean(), np.log(sample).mean(), np.cos(3 * sample).mean()])

    estimate, band, samples = resampled(moments, SKEWED, "percentile", uniform=True)
    draws = np.array([moments(each) for each in samples])
    errors = draws.std(axis=0, ddof=1)
    reach = errors * np.quantile(np.abs((draws - estimate) / errors).max(axis=1), 0.9)
    assert_allclose(band, [estimate - reach, estimate + reach])
    with pytest.raises(InputError, match="no uniform band"):
        resampled(moments, SKEWED, "bca", uniform=True)


def test_the_rows_of_a_unit_are_drawn_together():
    units = np.arange(60) // 3

    def statistic(counts):
        assert (np.ptp(counts.reshape(20, 3), axis=1) == 0).all()
        return np.array([counts.sum(), counts[-1]])

    options = {"level": 0.9, "uniform": False, "method": "percentile", "n_boot": 50}
    _, lower, upper = bootstrap_interval(statistic, units, np.random.default_rng(0), **options)
    assert lower[0] == upper[0] == 60
    assert lower[1] < 1 < upper[1]
