"""Share out a few jobs among copies of this process, which have its imports and its data.

matplotlib holds the interpreter's lock, so threads would not help, and a fresh process would take
longer to import it than to draw. A copy is safe only if no other thread holds a lock that the jobs
need. The command line knows that of itself. A user's program or notebook is never copied.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from io import StringIO
from typing import BinaryIO, NoReturn, TypeVar

T = TypeVar("T")

_IS_ALLOWED = ContextVar("forking is allowed", default=False)
_MOST_PROCESSES = 4  # Our choice: with more, a report would only wait for its slowest figure.
_MOST_SHARED_JOBS = 256  # A job's number is one byte.


@contextmanager
def allowed() -> Iterator[None]:
    """Let ``results_of`` fork within this block."""
    token = _IS_ALLOWED.set(True)
    try:
        yield
    finally:
        _IS_ALLOWED.reset(token)


def _processes() -> int:
    """Windows cannot fork, and the system libraries of macOS may crash in a copy."""
    if sys.platform != "linux" or not _IS_ALLOWED.get():
        return 1
    return min(len(os.sched_getaffinity(0)), _MOST_PROCESSES)


def _take_jobs(jobs: Sequence[Callable[[], T]], queue: int) -> dict[int, T]:
    """Do jobs until none is left. Each byte of the pipe ``queue`` reaches one process alone."""
    done = {}
    while number := os.read(queue, 1):
        done[number[0]] = jobs[number[0]]()
    return done


def _work_as_a_copy(jobs: Sequence[Callable[[], T]], queue: int, outlet: BinaryIO) -> NoReturn:
    """Whatever happens, end here: the clean-up and the error messages are the parent's."""
    try:
        sys.stdout = sys.stderr = StringIO()  # The progress display may have held their locks.
        pickle.dump(_take_jobs(jobs, queue), outlet)
        outlet.flush()
    finally:
        os._exit(0)


def _stop(child: int) -> None:
    """End a copy that is still at work, as after Ctrl-C, and clear it away."""
    with suppress(ChildProcessError):  # If SIGCHLD is ignored, the system has cleared it away.
        if os.waitpid(child, os.WNOHANG)[0] == 0:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _start_copy(jobs: Sequence[Callable[[], T]], queue: int, clean_up: ExitStack) -> BinaryIO:
    """Fork, and give the pipe on which the copy will send its results."""
    reading, writing = os.pipe()
    inlet = clean_up.enter_context(os.fdopen(reading, "rb"))
    with os.fdopen(writing, "wb") as outlet:
        # Python warns of any other thread. Ours are idle pools and the progress display.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
        if child == 0:
            inlet.close()  # Or, if the parent were killed, the copy would wait to write for ever.
            _work_as_a_copy(jobs, queue, outlet)
    clean_up.callback(_stop, child)
    return inlet


def _share_out(jobs: Sequence[Callable[[], T]], copies: int) -> dict[int, T]:
    """The results by the jobs' numbers, but for those of a copy that failed."""
    with ExitStack() as clean_up:
        queue, entrance = os.pipe()
        clean_up.callback(os.close, queue)
        os.write(entrance, bytes(range(len(jobs))))
        os.close(entrance)
        inlets = []
        with suppress(OSError):  # The system may refuse another process.
            for _ in range(copies):
                inlets.append(_start_copy(jobs, queue, clean_up))
        done = _take_jobs(jobs, queue)
        for inlet in inlets:
            with suppress(EOFError, pickle.UnpicklingError):
                done |= pickle.load(inlet)
    return done


def results_of(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Call each job, here or in a copy of this process.

    Parameters
    ----------
    jobs : sequence of callables
        Each returns something that pickles, and changes nothing else. One whose copy fails is
        done again here, so its error is raised as usual.

    Returns
    -------
    list
        The results, in the order of the jobs.
    """
    copies = min(_processes(), len(jobs)) - 1
    done = _share_out(jobs[:_MOST_SHARED_JOBS], copies) if copies > 0 else {}
    return [done[number] if number in done else job() for number, job in enumerate(jobs)]
