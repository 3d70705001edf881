"""Start a worker's process: afresh, or as a copy of this one, which has done the imports."""

import gc
import json
import os
import signal
import subprocess
import sys
import traceback
from threading import Lock
from typing import NoReturn

from adrf_robust_dml.harness.worker import serve

_ONE_THREAD = {
    **{f"{each}_NUM_THREADS": "1" for each in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
}
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]);"
    "from adrf_robust_dml.harness.worker import serve; serve()"
)


def spawn(import_paths: list[str]) -> "subprocess.Popen[bytes]":
    """A new interpreter that serves fits, and looks in ``import_paths`` before our own paths."""
    return subprocess.Popen(
        [sys.executable, "-c", _START, json.dumps([*import_paths, *map(str, sys.path)])],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        # Ctrl-C goes to the run alone, which then ends its workers. POSIX heeds the first of
        # these, and Windows the second.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def prepare_to_fork() -> bool:
    """Hold this process's libraries to one thread, as a worker's are; say if it may be forked.

    They read the limit as they load, so it is too late once NumPy has been imported. Only Linux
    qualifies: Windows cannot fork, and macOS's own libraries do not survive it.
    """
    if sys.platform != "linux" or "numpy" in sys.modules:
        return False
    os.environ.update(_ONE_THREAD)
    # Importing pandas would otherwise start a thread for Arrow's allocator.
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
    return True


def has_one_thread() -> bool:
    """A fork copies no other thread, so a lock that another held would stay locked in the copy."""
    try:
        return len(os.listdir("/proc/self/task")) == 1  # noqa: PTH208
    except OSError:
        return False


def _become_a_worker(requests: int, replies: int) -> NoReturn:
    try:
        os.setsid()  # As in ``spawn``.
        os.dup2(requests, 0)
        os.dup2(replies, 1)
        # Let go of the run's lock, its cache and the other workers' pipes. Their numbers stay
        # taken, since the objects that own them were copied too.
        nothing = os.open(os.devnull, os.O_RDWR)
        for descriptor in map(int, os.listdir("/proc/self/fd")):  # noqa: PTH208
            if descriptor > 2:
                os.dup2(nothing, descriptor)
        serve()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)  # The copy must never return into the run's own code.


class Forked:
    """A copy of this process that serves fits. It has as much of ``Popen`` as a worker needs."""

    def __init__(self) -> None:
        their_requests, our_requests = os.pipe()
        our_replies, their_replies = os.pipe()
        gc.freeze()  # A collection in the copy would write to, and so duplicate, all it shares.
        self.pid = os.fork()
        if self.pid == 0:
            _become_a_worker(their_requests, their_replies)
        os.close(their_requests)
        os.close(their_replies)
        self.stdin = os.fdopen(our_requests, "wb")
        self.stdout = os.fdopen(our_replies, "rb")
        self.returncode: int | None = None
        self._lock = Lock()

    def kill(self) -> None:
        """End the process and collect its exit code, after which its id may be another's."""
        with self._lock:
            if self.returncode is None:
                try:
                    os.kill(self.pid, signal.SIGKILL)
                    self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
                except (ChildProcessError, ProcessLookupError):  # Where SIGCHLD is ignored.
                    self.returncode = 0

    def wait(self) -> int | None:
        """The exit code, once ``kill`` has been called."""
        return self.returncode
