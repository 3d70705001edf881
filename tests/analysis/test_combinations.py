"""Options that need another, or that clash, are refused by name before anything is fitted."""

import numpy as np
import pandas as pd
import pytest

from adrf_robust_dml import InputError, analyse


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 5}, "--horizon needs --event"),
        ({"cause": 1}, "--cause needs --event"),
        ({"lags": 0}, "--lags needs --time"),
        ({"event": "a", "person_time": "b"}, "--event cannot be combined with --person-time"),
        ({"event": "a", "time": "b", "lags": 2}, "--event cannot be combined with --lags"),
        ({"strata": "a", "cluster": "b,c"}, "--strata cannot be combined with --cluster A,B"),
        ({"cluster": ["a", "b", "c"]}, "--cluster takes one or two columns, not 3"),
    ],
)
def test_a_combination_that_means_nothing_is_refused(options, message):
    values = np.random.default_rng(0).normal(size=(40, 5))
    table = pd.DataFrame(values, columns=["t", "y", "a", "b", "c"])
    with pytest.raises(InputError, match=message):
        analyse(table, treatment="t", outcome="y", **options)
