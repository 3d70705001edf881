"""Run fits in child processes, so that a hang or a crash costs one row and not the run.

joblib's own processes cannot do this: when one dies, the whole pool fails, and nothing says
which fit was to blame. So a task, in a joblib thread here or on a Dask worker, borrows one of
these children and watches it.
"""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event, Lock, Timer
from typing import Any

from adrf_robust_dml.harness.fits import Fit, Outcome

_ATTEMPTS = 3
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]);"
    "from adrf_robust_dml.harness.worker import serve; serve()"
)


class _WorkerLost(Exception):
    def __init__(self, timed_out: bool, exit_code: int) -> None:
        self.timed_out, self.exit_code = timed_out, exit_code


def _compile() -> None:
    from adrf_robust_dml.smoothing.local import compile_solvers

    compile_solvers()


class _Worker:
    def __init__(self, import_paths: list[str]) -> None:
        one_thread = {f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS}
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, json.dumps([*import_paths, *map(str, sys.path)])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | one_thread | {"VECLIB_MAXIMUM_THREADS": "1"},
            # Ctrl-C goes to the run alone, which then ends its workers. POSIX heeds the first of
            # these, and Windows the second.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._is_warm = False

    def evaluate(self, fit: Fit, timeout: float | None) -> Outcome:
        if timeout is not None and not self._is_warm:
            self._ask(_compile, None)  # Starting up must not count against the fit.
            self._is_warm = True
        return self._ask(fit, timeout)

    def _ask(self, request: Any, timeout: float | None) -> Any:
        process, expired = self._process, Event()
        assert process.stdin
        assert process.stdout

        def expire() -> None:
            expired.set()
            process.kill()

        alarm = Timer(timeout or 0, expire)
        if timeout is not None:
            alarm.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.stop()
            raise _WorkerLost(expired.is_set(), process.returncode) from None
        finally:
            alarm.cancel()

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


class WorkerPool:
    """Lends a child process to each thread that asks, starting one if none is idle."""

    def __init__(self, import_paths: Sequence[str] = ()) -> None:
        self._import_paths = list(import_paths)
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock, self._is_closed = Lock(), False

    def _borrow(self) -> _Worker:
        with self._lock:
            if self._is_closed:
                raise InterruptedError("the run has ended")
            worker = self._idle.pop() if self._idle else _Worker(self._import_paths)
            self._all.add(worker)
            return worker

    def evaluate(
        self, fits: list[Fit], timeout: float | None, on_outcome: Callable[[Fit, Outcome], None]
    ) -> None:
        """Run ``fits`` in one child, which lets them share their nuisance fits."""
        worker = self._borrow()
        for fit in fits:
            # A fit is tried again, since something else may have killed its worker.
            for _ in range(_ATTEMPTS):
                try:
                    outcome = worker.evaluate(fit, timeout)
                    break
                except _WorkerLost as lost:
                    with self._lock:
                        self._all.discard(worker)
                    worker = self._borrow()
                    if lost.timed_out:
                        outcome = Outcome(error=f"timed out after {timeout:g} s")
                        break
                    outcome = Outcome(error=f"crashed its worker (exit code {lost.exit_code})")
            on_outcome(fit, outcome)
        with self._lock:
            self._idle.append(worker)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            workers = list(self._all)
        for worker in workers:
            worker.stop()
