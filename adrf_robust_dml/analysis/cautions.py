"""Keep the warnings of a fit or a question for the report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml.core.errors import DataWarning


@dataclass(frozen=True)
class Caution:
    """A warning that was meant for the user."""

    category: type[Warning]
    message: str


@contextmanager
def collecting() -> Iterator[list[Caution]]:
    """Yield a list that, when the block ends, holds each of its warnings once."""
    found: list[Caution] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield found
    shown = (each for each in caught if issubclass(each.category, DataWarning | ConvergenceWarning))
    found += dict.fromkeys(Caution(each.category, str(each.message)) for each in shown)
