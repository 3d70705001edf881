"""Whether a fit told its user to be careful."""

from adrf_robust_dml.core.errors import ConfoundingWarning, DataWarning
from adrf_robust_dml.measures.trial import Measured, Trial, measure


@measure("warned", "warned_of_confounding")
def warnings(trial: Trial) -> Measured:
    """Whether ``fit`` raised any DataWarning, and whether it raised a ConfoundingWarning.

    Over seeds, their means are the shares of fits with such a warning.
    """
    return {
        "warned": any(issubclass(each, DataWarning) for each in trial.warnings),
        "warned_of_confounding": any(
            issubclass(each, ConfoundingWarning) for each in trial.warnings
        ),
    }
