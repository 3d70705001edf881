"""Keep working the programs for which the default fit of several treatments was SHIFT's."""

from functools import partial
from typing import Any, Self

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.threads import catching
from adrf_robust_dml.estimators import SHIFT
from adrf_robust_dml.estimators.robust.joint import JointADRF

_RESULTS = ("bandwidth_", "offset_", "majority_outlier_")  # SHIFT has these, and JointADRF has not.


class JointSurface(JointADRF):
    """The robust surface of an analysis, which also answers to the names that only SHIFT has.

    Those are SHIFT's own values for the same rows and grid. It is fitted when one is first read.
    As in SHIFT, ``converged_`` has a value for each point.
    """

    def fit(self, X: Any, y: Any, **columns: Any) -> Self:
        super().fit(X, y, **columns)
        self.converged_: Any = np.full(len(self.grid_), self.converged_)
        self._shift = SHIFT(bandwidth="anisotropic", grid=self.grid, random_state=self.random_state)
        self._fit_shift = partial(self._shift.fit, X, y, **columns)
        return self

    def __getattr__(self, name: str) -> Any:
        shift = vars(self).get("_shift")
        if shift is None or name not in (*_RESULTS, *shift.get_params()):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        if not hasattr(shift, name):
            try:
                with catching():  # The robust fit has given them.
                    self._fit_shift()
            except InputError as reason:
                raise AttributeError(f"{name} is SHIFT's, and {reason}") from None
        return getattr(shift, name)
