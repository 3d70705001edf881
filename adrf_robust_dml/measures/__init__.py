"""From a fitted estimator and its data set to numbers."""

from collections.abc import Callable

from adrf_robust_dml.measures import curves, detection
from adrf_robust_dml.measures.trial import Measured

MEASURES: dict[str, Callable[..., Measured]] = {
    "curve_error": curves.curve_error,
    "detection": detection.detection,
}
