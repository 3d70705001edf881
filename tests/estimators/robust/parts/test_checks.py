"""When a finished fit is warned of."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    NOISE,
    warned,
)

from adrf_robust_dml.estimators.robust import checks


@pytest.mark.parametrize(
    ("others", "unit", "words"),
    [(29, 1, ""), (30, 1, "the 1 with"), (30, 1e305, "the 1 with"), (200, 1, "the 2 with")],
)
def test_the_extreme_hundredth_is_weighed_from_thirty_rows_in_any_units(others, unit, words):
    found = warned(
        checks._check_outcome_varies, unit * np.r_[np.zeros(300), np.ones(others - 1), 1000]
    )
    assert words in found if words else not found


def test_huge_but_even_outcomes_are_not_warned_of():
    assert not warned(checks._check_outcome_varies, 1e300 * NOISE)
