"""The errors and warnings that users see."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches

from adrf_robust_dml.core.threads import is_caught

_MOST_NAMES_LISTED = 12
_NOT_THE_USERS = ("adrf_robust_dml.", "contextlib")


class InputError(ValueError):
    """The data, a setting or a file cannot be used. The message names the cause.

    It is a ``ValueError``, as scikit-learn's errors of this kind are. The command line prints the
    message without a traceback, and exits with status 2.

    Examples
    --------
    >>> from adrf_robust_dml import InputError, make_estimator
    >>> try:
    ...     make_estimator("shfit")
    ... except InputError as error:
    ...     print(error)
    unknown method 'shfit'. Did you mean 'shift'?
    """


class UnavailableError(InputError):
    """This machine lacks a library, a program or a file. The message says how to get it."""


class MissingExtraError(UnavailableError):
    """An optional dependency is not installed.

    Parameters
    ----------
    module : str
        The module that could not be found.
    extra : str
        The extra of this package that installs it.
    """

    def __init__(self, module: str, extra: str) -> None:
        super().__init__(
            f"{module} is not installed. In the project's folder, run: pip install '.[{extra}]'"
        )


class DataWarning(UserWarning):
    """The fit finished, but something in the data limits how far to trust it.

    The package's other warnings about data derive from it, so one filter covers them all. Tell
    them apart by class, since their wording may change.

    Examples
    --------
    Stop at any such warning, except those on how the cells were read:

    >>> import warnings
    >>> from adrf_robust_dml import DataWarning, OverlapWarning, ReadingWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataWarning)
    ...     warnings.simplefilter("ignore", ReadingWarning)
    ...     warnings.warn("Two spellings were joined.", ReadingWarning)
    ...     warnings.warn("Poor overlap.", OverlapWarning)
    Traceback (most recent call last):
    adrf_robust_dml.core.errors.OverlapWarning: Poor overlap.
    """


class BlanksWarning(DataWarning):
    """Blank cells cost some rows, or leave a confounder only partly adjusted for.

    The message says how many rows are affected, and what was done with them. The curve may be
    biased if being blank depends on the value that is missing.
    """


class ConfoundingWarning(DataWarning):
    """The data show signs of confounding that the fit may not have removed.

    For example, a covariate could not be adjusted for, or the curves within and between clusters
    disagree. Its absence does not rule out a confounder that was never measured.
    """


class OverlapWarning(DataWarning):
    """The covariates nearly fix the dose, so the curve rests on extrapolation.

    Rows with like covariates then get like doses, and the data say little of what another dose
    would have done to them. This is a near failure of the positivity assumption.
    """


class ReadingWarning(DataWarning):
    """Some cells of a column were changed, or could be read in another way.

    The message names the column and the change, such as two spellings of a label that were joined,
    or a value below a limit of detection. Converting the column beforehand settles the doubt.
    """


class SkewWarning(DataWarning):
    """The rows taken for outliers may be the outcome's own long tail.

    If those values are real, the robust curve is not the mean outcome. ``RobustADRF(robust=False)``
    estimates that mean.
    """


class SupportWarning(DataWarning):
    """Too few rows lie at some doses for the curve to be trusted there.

    A fit's ``supported_`` marks the grid points that the data do support. The warning also covers
    a reference dose or a policy that goes beyond the data, and a mass point in the dose.
    """


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Give a warning to this thread's ``catching`` block, or else at the user's own line."""
    if is_caught(category(message)):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """Say that ``name`` is no ``kind``, and give the nearest valid name."""
    names = [str(each) for each in valid]
    by_folded = {each.casefold(): each for each in names}
    message = f"unknown {kind} {name!r}."
    if nearest := get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.4):
        return f"{message} Did you mean {by_folded[nearest[0]]!r}?"
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"{message} Valid: {', '.join(names[:_MOST_NAMES_LISTED]) or 'none'}{more}"
