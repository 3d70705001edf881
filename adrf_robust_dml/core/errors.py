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


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """Say that ``name`` is no ``kind``, and give the nearest valid name."""
    names = [str(each) for each in valid]
    by_folded = {each.casefold(): each for each in names}
    message = f"unknown {kind} {name!r}."
    if nearest := get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.4):
        return f"{message} Did you mean {by_folded[nearest[0]]!r}?"
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"{message} Valid: {', '.join(names[:_MOST_NAMES_LISTED]) or 'none'}{more}"
