"""When an outcome that hardly varies is warned of."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import NOISE, warned

from adrf_robust_dml import RobustADRF


def fit(y):
    RobustADRF(family="gaussian", robust=False).fit(None, y, treatment=np.arange(len(y)) % 3)


def zeros_and_ones(zeros, ones, *others):
    return np.r_[np.zeros(zeros), np.ones(ones), others]


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (zeros_and_ones(90, 9), "the same in all but 9"),
        (zeros_and_ones(90, 10), ""),
        (50 + zeros_and_ones(90, 39, -40), "the 1 with"),
        (50 + zeros_and_ones(90, 39, -38), ""),
        (zeros_and_ones(300, 28, 1000), ""),  # Among so few, one may well outweigh the rest.
        (zeros_and_ones(300, 29, 1000), "the 1 with"),
        (1e305 * zeros_and_ones(300, 29, 1000), "the 1 with"),
        (zeros_and_ones(900, 198, 100, 100), "the 2 with"),
        (1e300 * NOISE, ""),
    ],
)
def test_an_outcome_that_a_few_rows_decide_is_warned_of_in_any_units(y, words):
    found = warned(fit, y)
    assert words in found if words else "of the rows that were kept" not in found.lower()
