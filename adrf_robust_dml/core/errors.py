"""The errors and warnings that users see."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES_LISTED = 12


class InputError(ValueError):
    """The data, a setting or a file cannot be used. The message names the cause."""


class MissingExtraError(InputError):
    """An optional dependency is not installed."""

    def __init__(self, module: str, extra: str) -> None:
        super().__init__(
            f"{module} is not installed. In the project's folder, run: pip install '.[{extra}]'"
        )


class DataWarning(UserWarning):
    """The fit finished, but something in the data limits how far to trust it."""


class BlanksWarning(DataWarning):
    """Blank cells cost some rows, or leave a confounder only partly adjusted for."""


class ConfoundingWarning(DataWarning):
    """The data show signs of confounding that the fit may not have removed."""


class OverlapWarning(DataWarning):
    """The covariates nearly fix the dose, so the curve rests on extrapolation."""


class ReadingWarning(DataWarning):
    """Some cells of a column were changed, or could be read in another way."""


class SkewWarning(DataWarning):
    """The rows taken for outliers may be the outcome's own long tail."""


class SupportWarning(DataWarning):
    """Too few rows lie at some doses for the curve to be trusted there."""


def warn(message: str, category: type[DataWarning] = DataWarning) -> None:
    warnings.warn(message, category, stacklevel=3)


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """Say that ``name`` is no ``kind``, and give the nearest valid name."""
    names = [str(each) for each in valid]
    by_folded = {each.casefold(): each for each in names}
    message = f"unknown {kind} {name!r}."
    if nearest := get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.4):
        return f"{message} Did you mean {by_folded[nearest[0]]!r}?"
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"{message} Valid: {', '.join(names[:_MOST_NAMES_LISTED]) or 'none'}{more}"
