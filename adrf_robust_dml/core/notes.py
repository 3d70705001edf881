"""Notes: what a reader may want to know of a fit, though it should not change the answer.

A doubt that could move the answer by more than its interval is a warning; see ``errors.warn``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MARGIN = 1.96  # Of a 95% interval, in standard errors.
_NOTES: ContextVar[list[str]] = ContextVar("notes")  # Each thread has its own.


class Note(str):
    """A sentence that is only a note, among others that are warnings."""

    __slots__ = ()


def note_if(is_harmless: bool, sentence: str) -> str:
    """The sentence, marked as a ``Note`` if ``is_harmless``."""
    return Note(sentence) if is_harmless else sentence


def are_few(count: int, rows: int) -> bool:
    """Whether so many rows, a standard deviation from the rest, leave a mean in its interval."""
    return count**2 <= MARGIN**2 * rows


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
