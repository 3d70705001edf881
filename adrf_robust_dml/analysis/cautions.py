"""Keep the warnings of a fit or a question for the report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sklearn.exceptions import ConvergenceWarning

from adrf_robust_dml.core.errors import DataWarning
from adrf_robust_dml.core.threads import catching


@dataclass(frozen=True)
class Caution:
    """A warning that was meant for the user."""

    category: type[Warning]
    message: str


@contextmanager
def collecting() -> Iterator[list[Caution]]:
    """Yield a list that, when the block ends, holds each of its warnings once."""
    found: list[Caution] = []
    with catching() as caught:
        yield found
    shown = (each for each in caught if isinstance(each, DataWarning | ConvergenceWarning))
    found += dict.fromkeys(Caution(type(each), str(each)) for each in shown)
