"""Values that may be errors or real, where the choice changes the answer."""

from dataclasses import dataclass
from typing import Any

from adrf_robust_dml.analysis.cautions import Caution
from adrf_robust_dml.core.errors import SkewWarning
from adrf_robust_dml.core.types import Bools


@dataclass(frozen=True)
class Doubt:
    """The second answer. The main fit takes the doubted values as errors.

    Attributes
    ----------
    rows
        Which of the study's rows hold them.
    fit
        The curve that takes them as real, on the same grid.
    """

    rows: Bools
    fit: Any


def doubt_of(fit: Any, mean_fit: Any, cautions: list[Caution]) -> Doubt | None:
    """The doubted rows and their curve, if the fit gave a SkewWarning."""
    is_warned = any(issubclass(each.category, SkewWarning) for each in cautions)
    # A mean curve of another family counts impossible values, which cannot be real.
    if is_warned and mean_fit and fit.outliers_.any() and mean_fit.family_ == fit.family_:
        return Doubt(fit.outliers_, mean_fit)
    return None
