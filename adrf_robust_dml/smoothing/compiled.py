"""The one set of numba options, and the care of its cache of machine code."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

from adrf_robust_dml.core.files import ON_WINDOWS, try_writing

_SOURCES = Path(__file__).parent
# Reordering sums lets the loops vectorise. The flags that assume no NaN or infinity stay off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


@cache
def _may_look_for_a_cache() -> bool:
    """On Windows, numba's own test of a folder that denies access runs for hours."""
    if ON_WINDOWS and not os.environ.get("NUMBA_CACHE_DIR"):
        try:
            (_SOURCES / "__pycache__").mkdir(exist_ok=True)
            try_writing(_SOURCES / "__pycache__")
        except OSError:
            return False
    return True


@cache
def _forget_stale_machine_code(folder: str) -> None:
    """numba notices an edit to a function's own file, but not to the files of those it calls."""
    last_edit = max(source.stat().st_mtime for source in _SOURCES.glob("*.py"))
    for index in Path(folder).glob("*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < last_edit:
                index.unlink()


def compiled(function: Callable[..., Any]) -> Any:
    """Compile ``function`` on first use, and keep the machine code if any folder can take it."""
    try:
        dispatcher = njit(cache=_may_look_for_a_cache(), **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's can be written.
        return njit(**_OPTIONS)(function)
    # With NUMBA_DISABLE_JIT the function comes back as it was, and has no stats.
    if hasattr(dispatcher, "stats") and dispatcher.stats.cache_path:
        _forget_stale_machine_code(dispatcher.stats.cache_path)
    return dispatcher
