"""Make plug-ins that draw from NumPy's or Python's global generator reproducible."""

import pickle
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np

from adrf_robust_dml.core.names import PLUGIN
from adrf_robust_dml.core.seeds import derive
from adrf_robust_dml.harness.fits import texts_in


def _states() -> tuple[Any, Any]:
    return np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002


@contextmanager
def seeded(seed: int, use: str) -> Iterator[Callable[[], bool]]:
    """Give the global generators streams of their own for this use, and then put them back.

    It yields a function that says whether either has been used since.
    """
    numpys, pythons = _states()
    np.random.seed(derive(seed, f"numpy's global, {use}"))  # noqa: NPY002
    random.seed(derive(seed, f"Python's global, {use}"))
    start = pickle.dumps(_states())
    try:
        yield lambda: pickle.dumps(_states()) != start
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)


def import_plugins(settings: Any) -> None:
    """Import each ``module:Name`` in ``settings`` on a fixed stream.

    A module may draw, or set a seed, as it loads. Within a fit's stream, that would set a worker's
    first fit apart from the rest.
    """
    for match in filter(None, map(PLUGIN.fullmatch, texts_in(settings))):
        if match["module"] not in sys.modules:
            # A text may only look like a plug-in. A real one's error is raised when it is used.
            with seeded(0, "import"), suppress(Exception, SystemExit):
                import_module(match["module"])
