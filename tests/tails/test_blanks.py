"""Every library's way of marking a blank is one."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from adrf_robust_dml import InputError, tails

VALUES = np.round(1000 * (1 + np.random.default_rng(0).pareto(3, 500)))
HIDDEN = np.arange(500) % 25 == 0
FILLED = np.where(HIDDEN, 1e9, VALUES)
ARROW = pa.array(FILLED, mask=HIDDEN)
FORMS = {
    "masked": lambda: np.ma.array(FILLED, mask=HIDDEN),
    "masked integers": lambda: np.ma.array(FILLED.astype(int), mask=HIDDEN),
    "masked infinities": lambda: np.ma.masked_invalid(np.where(HIDDEN, np.inf, VALUES)),
    "masked row": lambda: np.ma.array(FILLED, mask=HIDDEN)[None],
    "list from a masked array": lambda: list(np.ma.array(FILLED, mask=HIDDEN)),
    "list with None": ARROW.to_pylist,
    "nullable": lambda: pd.Series(FILLED).astype("Int64").mask(HIDDEN),
    "nullable array": lambda: pd.Series(FILLED).astype("Float64").mask(HIDDEN).array,
    "nullable frame": lambda: pd.Series(FILLED).astype("Float64").mask(HIDDEN).to_frame(),
    "arrow": lambda: ARROW,
    "arrow table": lambda: pa.table({"x": ARROW.cast("int64")}),
    "polars": lambda: pytest.importorskip("polars").from_arrow(ARROW),
}


def results(x):
    return [
        tails.hill(x),
        tails.fit_gpd(x, 1500).shape,
        tails.causal_tail_coefficient(np.arange(500), x),
        *tails.block_maxima(x),
        *tails.decluster(x, 2000),
        *tails.mean_excess(x, [1500]).estimate,
    ]


@pytest.mark.parametrize("form", FORMS)
def test_blanks_are_skipped(form):
    assert results(FORMS[form]()) == results(np.where(HIDDEN, np.nan, VALUES))


@pytest.mark.parametrize("values", [np.ones((50, 2)), np.ones((5, 5, 5)), ["a"] * 50, [], 3, None])
def test_what_is_no_column_of_numbers_is_refused(values):
    with pytest.raises(InputError):
        tails.hill(values)
