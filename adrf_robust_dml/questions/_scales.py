"""The scales on which two means are compared: h in h(a) - h(b)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.engine.estimate import Estimate
from adrf_robust_dml.estimators.robust.fit import Fit
from adrf_robust_dml.estimators.robust.functionals import Means


@dataclass(frozen=True)
class Scale:
    """``h`` is defined within ``domain``, and ``back`` takes a difference of h to the effect."""

    label: str
    h: Callable[[Floats], Floats]
    h_slope: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    domain: tuple[float, float]

    @property
    def is_ratio(self) -> bool:
        """Whether the means must be above 0."""
        return self.domain[0] == 0

    def of(self, means: Estimate) -> Estimate:
        """h of some means."""
        values = means.values
        low, high = self.domain
        if (outside := (values <= low) | (values >= high)).any():
            where = "above 0" if high == np.inf else "between 0 and 1"
            raise InputError(
                f"the {self.label} needs means {where}, but the curve reaches "
                f'{values[outside][0]:.3g}. Use the scale "difference".'
            )
        return means.transformed(self.h(values), self.h_slope(values))

    def evaluate(self, model: Fit, means: Means) -> Estimate:
        """h of the fit's means. A binary outcome's ratios are of its chance, in any coding."""
        if self.is_ratio and model.family.is_chance():
            means = replace(means, units="standardised")
        return self.of(model.evaluate(means))


SCALES = {
    "difference": Scale("difference", np.positive, np.ones_like, np.positive, (-np.inf, np.inf)),
    "ratio": Scale("ratio", np.log, np.reciprocal, np.exp, (0, np.inf)),
    "odds_ratio": Scale("odds ratio", logit, lambda p: 1 / (p * (1 - p)), np.exp, (0, 1)),
}


def scale_named(name: str) -> Scale:
    """The scale that the user names, or an InputError that gives the nearest name."""
    if not isinstance(name, str) or name not in SCALES:
        raise InputError(unknown("scale", name, SCALES))
    return SCALES[name]
