"""Import the libraries that a command needs, without the garbage collector's cost."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """Keep the garbage collector from searching what the libraries' imports make.

    Those objects live to the end. Searching them, now and at exit, takes a tenth of a small fit.
    """
    if "numpy" in sys.modules or not gc.isenabled():  # We are within another's program.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
