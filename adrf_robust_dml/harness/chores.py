"""Work other than fits, such as drawing a figure, which may be done here or by idle workers."""

from collections.abc import Callable, Sequence
from typing import Any

# A chore can be pickled, and doing it twice does no harm.
Chore = Callable[[], Any]
DoChores = Callable[[Sequence[Chore]], list[Any]]
OnProgress = Callable[[int, int], None]  # Hears how many steps are done, and of how many.


def unreported(done: int, total: int) -> None:
    """The ``OnProgress`` of work that nobody watches."""


def in_turn(chores: Sequence[Chore], on_progress: OnProgress = unreported) -> list[Any]:
    """Do each chore in this process, and return what each gave."""
    results: list[Any] = []
    for chore in chores:
        on_progress(len(results), len(chores))
        results.append(chore())
    return results
