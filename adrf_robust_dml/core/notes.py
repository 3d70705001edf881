"""Notes: what a reader may want to know of a fit, though it should not change the answer.

A doubt that could move the answer by more than its interval is a warning; see ``errors.warn``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOTES: ContextVar[list[str]] = ContextVar("notes")  # Each thread has its own.


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """Yield a list that gathers the block's notes, each once. An inner block keeps its own."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def note(message: str) -> None:
    """Add to the notes that are being taken, which during a fit become its ``notes_``."""
    notes = _NOTES.get([])
    if message not in notes:
        notes.append(message)
