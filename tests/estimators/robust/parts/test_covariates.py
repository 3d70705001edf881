"""The edges of the rules that place a covariate."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    ROW,
    SITES,
    T,
)

from adrf_robust_dml.estimators.robust.spec import covariates
from adrf_robust_dml.estimators.robust.spec.seasons import DAY
from adrf_robust_dml.intake.columns import Column


def test_a_column_of_blanks_is_filled_with_zeros():
    assert covariates.filled(np.full(2, np.nan)).tolist() == [0, 0]


def test_a_category_that_fixes_the_dose_is_left_out():
    column = Column("site", "category", 1.0 * SITES, list("abcdef"))
    with pytest.warns(UserWarning, match="never varies within"):
        assert covariates.sort_covariates([column], SITES / 2, NOISE).names == []


@pytest.mark.parametrize(("rows", "words"), [(50, "each of 10 levels"), (49, "season")])
def test_a_wave_needs_five_rows(rows, words):
    column = Column("x", "date", DAY * (ROW[:rows] % 10))
    assert words in covariates.sort_covariates([column], T[:rows], NOISE[:rows]).adjustments["x"]


def test_two_dates_are_waves():
    column = Column("x", "date", DAY * (ROW % 2))
    assert list(covariates.sort_covariates([column], T, NOISE).categories) == ["x"]
