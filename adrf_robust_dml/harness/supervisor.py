"""Run fits in child processes, so that a hang or a crash costs one row and not the run.

joblib's own processes cannot do this: when one dies, the whole pool fails, and nothing says
which fit was to blame. So a task, in a joblib thread here or on a Dask worker, borrows one of
these children and watches it.
"""

import pickle
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from threading import Event, Lock, Timer
from typing import Any

from adrf_robust_dml.harness.chores import Chore
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.processes import Forked, has_one_thread, spawn

_ATTEMPTS = 3  # Our choice: a fit that loses three workers running is taken to be the cause.


class _WorkerLost(Exception):
    def __init__(self, timed_out: bool, exit_code: int | None) -> None:
        self.timed_out = timed_out
        self.exit_code = exit_code


def load_machine_code() -> None:
    """Compile, or read from disk, the loops that the paper's methods would on first use."""
    from adrf_robust_dml.nuisance.boosting import matches_scikit_learn
    from adrf_robust_dml.smoothing.local import compile_solvers

    compile_solvers()
    matches_scikit_learn()


def _attempt(chore: Chore) -> tuple[bool, Any]:
    try:
        return True, chore()
    except Exception:
        return False, None


class _Worker:
    """Our end of the pipes to one child process."""

    def __init__(self, process: "subprocess.Popen[bytes] | Forked") -> None:
        self._process = process
        self._is_warm = False

    def evaluate(self, fit: Fit, timeout: float | None) -> Outcome:
        if timeout is not None and not self._is_warm:
            self.ask(load_machine_code, None)  # Starting up must not count against the fit.
            self._is_warm = True
        return self.ask(fit, timeout)

    def ask(self, request: Any, timeout: float | None) -> Any:
        """Send a fit or a function, and wait for the reply or raise _WorkerLost."""
        process = self._process
        expired = Event()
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
    """Lends a child process to each thread that asks, starting one if none is idle.

    Parameters
    ----------
    import_paths : sequence of str
        Folders in which the children look for plug-ins first.
    """

    def __init__(self, import_paths: Sequence[str] = ()) -> None:
        self._import_paths = list(import_paths)
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = Lock()
        self._is_closed = False

    def fork(self, count: int) -> None:
        """Have ``count`` children ready as copies of this process, if that is safe just now."""
        while len(self._all) < count and has_one_thread():
            worker = _Worker(Forked())
            self._all.add(worker)
            self._idle.append(worker)

    def idle_count(self) -> int:
        """How many children have started and have nothing to do."""
        return len(self._idle)

    def _borrow(self) -> _Worker:
        with self._lock:
            if self._is_closed:
                raise InterruptedError("the run has ended")
            worker = self._idle.pop() if self._idle else _Worker(spawn(self._import_paths))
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

    def attempt(self, chore: Chore) -> tuple[bool, Any]:
        """Do a chore in a child: whether it succeeded, and what it gave."""
        worker = self._borrow()
        try:
            reply = worker.ask(partial(_attempt, chore), None)
        except _WorkerLost:
            with self._lock:
                self._all.discard(worker)
            return False, None
        with self._lock:
            self._idle.append(worker)
        return reply

    def close(self) -> None:
        """End every child, even in the middle of a fit."""
        with self._lock:
            self._is_closed = True
            workers = list(self._all)
        for worker in workers:
            worker.stop()
