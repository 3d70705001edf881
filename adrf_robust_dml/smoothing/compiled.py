"""The one set of numba options."""

from contextlib import suppress
from pathlib import Path

from numba import njit

# Reordering sums lets the loops vectorise. The flags that assume no NaN or infinity stay off.
compiled = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"}
)


def _forget_stale_machine_code() -> None:
    """numba notices an edit to a function's own file, but not to the files of those it calls."""
    folder = Path(__file__).parent
    last_edit = max(source.stat().st_mtime for source in folder.glob("*.py"))
    for index in folder.glob("__pycache__/*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < last_edit:
                index.unlink()


_forget_stale_machine_code()
