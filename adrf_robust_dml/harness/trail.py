"""The calls that a worker was in when it crashed or ran out of time.

Neither leaves Python a chance to raise, so faulthandler writes them to a file that the run reads.
"""

import faulthandler
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import dropwhile
from pathlib import Path
from tempfile import mkstemp

from adrf_robust_dml.harness.failures import portable

_OUTERMOST = " in or_raise"  # The evaluator's call, within which every fit runs.


class _Writer:
    """A worker's end of the file."""

    def __init__(self) -> None:
        self.descriptor: int | None = None
        self.timeout: float | None = None

    def clear(self) -> None:
        """Forget the calls of a stage that has ended."""
        if self.descriptor is not None:
            os.ftruncate(self.descriptor, 0)
            os.lseek(self.descriptor, 0, os.SEEK_SET)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Write the calls shortly before the time limit, if the block lasts that long."""
        if self.descriptor is not None and self.timeout is not None:
            wait = max(0.9 * self.timeout, self.timeout - 1)
            faulthandler.dump_traceback_later(wait, file=self.descriptor)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


WRITER = _Writer()


def start_trail(timeout: float | None) -> str | None:
    """In a worker: set the time limit. The first call makes the file, and gives its path."""
    WRITER.timeout = timeout
    if WRITER.descriptor is None:
        with suppress(OSError):  # A full disk costs the calls, and not the fit.
            WRITER.descriptor, path = mkstemp(prefix="adrf-calls-")
            faulthandler.enable(WRITER.descriptor)
            return path
    return None


class Trail:
    """The run's end of the file. It takes the name away, so that a killed run leaves nothing."""

    def __init__(self, path: str) -> None:
        self._path = Path(path)
        self._file = self._path.open("rb")
        with suppress(OSError):  # Windows cannot while it is open.
            self._path.unlink()

    def close(self) -> str:
        """The calls, outermost first as in a traceback, or "" if none were written."""
        dump = ""
        with suppress(OSError, ValueError), self._file:
            dump = self._file.read().decode(errors="replace")
        with suppress(OSError):
            self._path.unlink()
        # Each thread comes innermost call first, and a deep one lacks its outer calls.
        threads = [each for each in dump.split("\n\n") if _OUTERMOST in each or "\n  ..." in each]
        lines = reversed(threads[-1].splitlines() if threads else [])
        frames = [line for line in lines if line.startswith("  File ")]
        calls = list(dropwhile(lambda line: not line.endswith(_OUTERMOST), frames)) or frames
        return portable("\n".join(["Traceback (most recent call last):", *calls])) if calls else ""
