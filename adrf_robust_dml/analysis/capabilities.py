"""What an estimator can do. The analysis asks these, and never which class it has."""

from typing import Any


def has_families(estimator: Any) -> bool:
    """Whether it takes a ``family``. Once fitted, it has ``family_`` and ``family_reason_``."""
    return "family" in estimator.get_params(deep=False)


def takes_spec(estimator: Any) -> bool:
    """Whether it takes a ``spec``. Once fitted, it has ``spec_`` and ``model_``."""
    return "spec" in estimator.get_params(deep=False)


def has_contrasts(estimator: Any) -> bool:
    """Whether it has the curve's whole covariance, with its bias, which the questions need."""
    return hasattr(estimator, "contrast")


def has_row_effects(estimator: Any) -> bool:
    """Whether it gives each row's effect of a treatment with two values, and no curve."""
    return hasattr(estimator, "effect")


def has_diagnostics(fit: Any) -> bool:
    """Whether the fit has ``diagnostics_``, ``balance_`` and ``adjustments_``."""
    return hasattr(fit, "diagnostics_")
