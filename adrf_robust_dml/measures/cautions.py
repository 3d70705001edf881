"""Whether a fit told its user to be careful."""

from adrf_robust_dml.core.errors import ConfoundingWarning, DataWarning
from adrf_robust_dml.measures.trial import Measured, Trial, measure


@measure("warned", "warned_of_confounding")
def warnings(trial: Trial) -> Measured:
    """Whether the fit gave a warning. Over seeds, the means are the shares of fits that did.

    Returns
    -------
    warned : bool
        Whether it gave any DataWarning.
    warned_of_confounding : bool
        Whether it gave a ConfoundingWarning.

    References
    ----------
    Our own.
    """
    return {
        "warned": any(issubclass(each, DataWarning) for each in trial.warnings),
        "warned_of_confounding": any(
            issubclass(each, ConfoundingWarning) for each in trial.warnings
        ),
    }
