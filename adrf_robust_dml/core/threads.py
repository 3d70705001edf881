"""Let several threads fit at once, though warning filters and BLAS's threads are the process's.

``warnings.catch_warnings`` and threadpoolctl save a setting and put it back. If two threads do so
at once, the later one saves the other's change and makes it permanent. Here the first thread in
makes the change, and the last one out undoes it.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from threading import RLock, get_ident
from typing import Any

from threadpoolctl import ThreadpoolController

# This thread's ``catching`` blocks, innermost first: the kind that each takes, and its list.
_BLOCKS: ContextVar[tuple[tuple[type[Warning], list[Warning]], ...]] = ContextVar(
    "catching blocks", default=()
)


class _Shared:
    """A change to the process that lasts as long as any thread is within ``held``.

    ``change`` is given the set of the threads that come to share it.
    """

    def __init__(self, change: Callable[[set[int]], AbstractContextManager[Any]]) -> None:
        self._change = change
        self._lock = RLock()
        self._undo = ExitStack()
        self._holds = 0

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holds:
                self._threads: set[int] = set()
                self._undo.enter_context(self._change(self._threads))
            self._threads.add(get_ident())
            self._holds += 1
        try:
            yield
        finally:
            with self._lock:
                self._holds -= 1
                if not self._holds:
                    self._undo.close()


class _ByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return any(issubclass(category, kind) for kind, _ in _BLOCKS.get())


class _Caught(Warning, metaclass=_ByThread):
    """In a filter, it matches what the warning's own thread is catching, and nothing else."""


_FILTER = ("always", None, _Caught, None, 0)


def is_caught(warning: Warning) -> bool:
    """Hand the warning to this thread's ``catching`` block, if there is one that takes it."""
    for kind, caught in _BLOCKS.get():
        if isinstance(warning, kind):
            caught.append(warning)
            return True
    return False


@contextmanager
def _routing_warnings(threads: set[int]) -> Iterator[None]:
    """Send libraries' warnings to the thread that is catching them, and all others on their way."""
    filters: Any = warnings.filters
    before, show = list(filters), warnings.showwarning

    def route(message: Any, *place: Any, **more: Any) -> None:
        if not is_caught(message):
            show(message, *place, **more)

    warnings.showwarning = route
    warnings.simplefilter("always", _Caught)
    try:
        yield
    finally:
        if len(threads) > 1:  # pandas and scikit-learn use catch_warnings, and may have crossed.
            filters[:] = before
            warnings.filters = filters
        current: Any = warnings.filters  # Another list, if a catch_warnings has begun since.
        for each in (filters, current):
            with suppress(ValueError):
                each.remove(_FILTER)
        if warnings.showwarning is route:
            warnings.showwarning = show


@cache
def _pools(*, shared: bool) -> ThreadpoolController:
    """The pools that have one limit for the process, or those that have one for each thread."""
    pools = ThreadpoolController()
    is_shared = {
        each["filepath"]: each["internal_api"] not in ("openmp", "mkl")
        and each.get("threading_layer") != "openmp"
        for each in pools.info()
    }
    return pools.select(filepath=[path for path in is_shared if is_shared[path] == shared])


@contextmanager
def _one_shared_thread(_: set[int]) -> Iterator[None]:
    """threadpoolctl ignores other threads until the one that set a limit leaves a ``limit`` block.

    So each change is made in such a block, of no pool, and any thread can undo it.
    """
    pools = _pools(shared=True)
    no_pool = pools.select(filepath=[])
    with no_pool.limit():
        limits = pools.limit(limits=1)
    try:
        yield
    finally:
        with no_pool.limit():
            limits.restore_original_limits()


_ROUTING = _Shared(_routing_warnings)
_ONE_SHARED_THREAD = _Shared(_one_shared_thread)

# A context, or a decorator, for each call of a user's that does much in pandas or scikit-learn.
keeping_filters = _ROUTING.held


@contextmanager
def catching(category: type[Warning] = Warning) -> Iterator[list[Warning]]:
    """Yield a list that gathers this thread's warnings of that kind, which are then not shown."""
    caught: list[Warning] = []
    with keeping_filters():
        if warnings.filters[:1] != [_FILTER]:  # Another has since been put first.
            warnings.simplefilter("always", _Caught)
        token = _BLOCKS.set(((category, caught), *_BLOCKS.get()))
        try:
            yield caught
        finally:
            _BLOCKS.reset(token)


@contextmanager
def one_thread() -> Iterator[None]:
    """A context in which the numerical libraries use one thread.

    The matrices are small, so threads cost more than they give, and would change rounding.
    """
    with _ONE_SHARED_THREAD.held(), _pools(shared=False).limit(limits=1):
        yield
