"""The scales on which two means are compared: h in h(a) - h(b)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.estimators.robust.fit import LinkedCurve


@dataclass(frozen=True)
class Scale:
    """``h`` is defined within ``domain``, and ``back`` takes a difference of h to the effect."""

    label: str
    h: Callable[[Floats], Floats]
    h_slope: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    domain: tuple[float, float]

    def of(self, values: Floats, gradients: Floats) -> tuple[Floats, Floats]:
        """h of some means, and its gradients by the delta method."""
        low, high = self.domain
        if (outside := (values <= low) | (values >= high)).any():
            where = "above 0" if high == np.inf else "between 0 and 1"
            raise InputError(
                f"the {self.label} needs means {where}, but the curve reaches "
                f'{values[outside][0]:.3g}. Use the scale "difference".'
            )
        return self.h(values), self.h_slope(values)[:, None] * gradients

    def of_curve(self, curve: LinkedCurve, doses: Floats) -> tuple[Floats, Floats]:
        """A binary outcome's ratios are of its chance, also if it is coded 1 and 2."""
        values, gradients, family = curve.values(doses), curve.gradients(doses), curve.family
        if family.name == "binary" and np.isfinite(self.domain[0]):
            values, gradients = (values - family.level) / family.unit, gradients / family.unit
        return self.of(values, gradients)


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
