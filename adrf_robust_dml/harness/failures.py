"""Where a fit failed: its stage, and a traceback that reads the same on any machine."""

import re
import sys
import traceback
from pathlib import Path

from adrf_robust_dml.harness.fits import Outcome

_LONGEST_MESSAGE = 500
_LONGEST_TRACEBACK = (
    8_000  # Our choice: some 50 frames, and within what a spreadsheet's cell holds.
)
_FRAME = re.compile(r'(?<=File ")[^"\n]+(?=", line )')


def _as_imported(frame: re.Match[str]) -> str:
    """A file's path below the folder that Python imported it from."""
    path = Path(frame[0])
    roots = [Path(__file__).parents[2], *(Path(folder).absolute() for folder in sys.path)]
    below = [path.relative_to(root) for root in roots if path.is_relative_to(root)]
    return min(below, key=lambda each: len(each.parts), default=path).as_posix()


def portable(text: str) -> str:
    """A traceback without this machine's folders, and with its middle cut if it is long."""
    text = _FRAME.sub(_as_imported, text).strip().encode(errors="backslashreplace").decode()
    if len(text) <= _LONGEST_TRACEBACK:
        return text
    half = _LONGEST_TRACEBACK // 2
    return f"{text[:half]}\n...\n{text[-half:]}"


def raised(error: BaseException, stage: str) -> Outcome:
    """The outcome of a fit that raised ``error``."""
    message = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_MESSAGE]
    text = "".join(traceback.format_exception(error))
    return Outcome(error=portable(message), stage=stage, traceback=portable(text))
