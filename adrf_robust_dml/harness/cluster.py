"""Hand groups of fits to a Dask cluster, and end whatever becomes of it.

Dask waits for ever for a task that no worker can take, and joblib's backend for it loses a whole
run to one lost task. So we submit the tasks ourselves, and put a limit on every wait.
"""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any
from uuid import uuid4

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.names import require
from adrf_robust_dml.harness.chores import Chore, OnProgress, in_turn
from adrf_robust_dml.harness.cluster_task import guarded_task
from adrf_robust_dml.harness.executors import Record
from adrf_robust_dml.harness.fingerprint import identity
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.plan import Plan
from adrf_robust_dml.harness.plugins import Plugin, plugin_modules

_CONNECT_SECONDS = 10
_WAIT_SECONDS = 60  # For a usable worker, and for any answer from the scheduler.
_POLL_SECONDS = 0.02
_ROLL_CALL_SECONDS = 1
_TASKS_IN_FLIGHT = 1_000
_MOST_LOSSES_IN_A_ROW = 10


class _ClusterLost(Exception):
    """No more fits can be had from this cluster. The message says why."""


@dataclass(frozen=True)
class _Task:
    fits: list[Fit]
    allowed: frozenset[str] | None  # The workers that may take it, or None for any.


class _Run:
    """One experiment's fits on their way through the cluster.

    Until it is recorded, a fit is in ``_unsent``, ``_next``, ``_in_flight`` or ``_suspects``.
    """

    def __init__(
        self,
        client: Any,
        plugins: dict[str, Plugin],
        timeout: float | None,
        on_notice: Callable[[str], None],
    ) -> None:
        self._client = client
        self._timeout = timeout
        self._on_notice = on_notice
        self._task = guarded_task(identity(n for each in plugins.values() for n in each.libraries))
        self._sources = {
            module: [(name, path.read_bytes()) for name, path in plugin.own_files.items()]
            for module, plugin in plugins.items()
        }
        self._unsent: Iterator[list[Fit]] = iter(())
        self._next: deque[list[Fit]] = deque()
        self._in_flight: dict[Any, _Task] = {}
        self._suspects: deque[Fit] = deque()
        self._is_last_try = False
        self._losses_in_a_row = 0
        self._workers: set[str] = set()
        self._threads = 0  # The most that the cluster has had.
        self._refused: dict[str, str] = {}
        self._last_roll_call = self._last_staffed = time.monotonic()

    def check_workers(self, *, all_must_match: bool) -> None:
        """Before any work, wait for a worker, and raise InputError for one of another version."""
        while not self._workers:
            time.sleep(_POLL_SECONDS)
            self._call_roll()
        # The tasks check again, so no answer is needed from a worker that is busy or has died.
        with suppress(OSError, RuntimeError, CancelledError):
            answers = self._client.run(
                self._task, on_error="ignore", callback_timeout=_WAIT_SECONDS
            )
            refused = {worker: why for worker, (why, _) in answers.items() if why}
            if refused and (all_must_match or len(refused) == len(self._workers)):
                worker, why = refused.popitem()
                raise InputError(f"refused the worker {worker}, which {why}")

    def compute(self, groups: Iterable[list[Fit]], record: Record, most_at_once: int) -> None:
        """Record every fit: with its outcome, or as failed if the cluster lost it."""
        self._unsent = iter(groups)
        try:
            self._drain(record, most_at_once)
            # Dask blames a worker's death on every task that it held, even those still waiting.
            # So lost fits go again with none waiting, then alone, where only the guilty fail.
            if (threads := min(self._threads, most_at_once, len(self._suspects))) > 1:
                self._try_suspects(record, threads)
            self._is_last_try = True
            self._try_suspects(record, 1)
        except _ClusterLost as lost:
            held = [task.fits for task in self._in_flight.values()]
            for fits in chain(held, self._next, [self._suspects], self._unsent):
                for fit in fits:
                    record(fit, Outcome(error=f"lost the cluster: {lost}"))
            raise

    def _try_suspects(self, record: Record, most_at_once: int) -> None:
        self._next.extend([fit] for fit in self._suspects)
        self._suspects.clear()
        self._drain(record, most_at_once)

    def _drain(self, record: Record, most_at_once: int) -> None:
        while True:
            while (
                len(self._in_flight) < most_at_once and self._usable_workers() and self._has_next()
            ):
                self._submit_next()
            if not (self._in_flight or self._has_next()):
                return
            finished = [future for future in self._in_flight if future.done()]
            for future in finished:
                self._collect(future, record)
            if not finished:
                time.sleep(_POLL_SECONDS)
            if time.monotonic() - self._last_roll_call > _ROLL_CALL_SECONDS:
                self._call_roll()
                # Dask would hold for ever a task whose allowed workers have all gone.
                for future, task in list(self._in_flight.items()):
                    if task.allowed and not task.allowed & self._workers:
                        self._lose(self._withdraw(future), None, record)

    def _has_next(self) -> bool:
        if not self._next:
            self._next.extend(islice(self._unsent, 1))
        return bool(self._next)

    def _usable_workers(self) -> frozenset[str]:
        return frozenset(self._workers - self._refused.keys())

    def _submit_next(self) -> None:
        fits = self._next[0]
        modules = plugin_modules(choice for fit in fits for choice in fit.choices)
        sources = tuple(sorted({file for module in modules for file in self._sources[module]}))
        request = pickle.dumps((fits, self._timeout, sources))
        # A refused worker is always idle, so Dask would send it everything.
        allowed = self._usable_workers() if self._workers & self._refused.keys() else None
        key = f"fits-{uuid4().hex}"
        workers = sorted(allowed) if allowed else None
        try:
            future = self._client.submit(self._task, request, key=key, workers=workers)
        except Exception as error:  # What a closed client raises depends on Dask's version.
            raise _ClusterLost("the scheduler went away") from error
        self._in_flight[future] = _Task(self._next.popleft(), allowed)

    def _collect(self, future: Any, record: Record) -> None:
        try:
            refusal, answer = future.result(timeout=_WAIT_SECONDS)
        except (Exception, CancelledError) as error:
            self._call_roll()  # If it is the cluster that has gone, the task is not to blame.
            self._lose(self._withdraw(future), error, record)
            return
        fits = self._withdraw(future)
        if refusal:
            if answer not in self._refused:
                self._on_notice(f"Not using the worker {answer}, which {refusal}")
            self._refused[answer] = refusal
            self._workers.add(answer)
            self._next.append(fits)
            return
        self._losses_in_a_row = 0
        for fit, outcome in zip(fits, pickle.loads(answer), strict=True):
            record(fit, outcome)

    def _withdraw(self, future: Any) -> list[Fit]:
        task = self._in_flight.pop(future)
        future.release()
        return task.fits

    def _lose(self, fits: list[Fit], error: BaseException | None, record: Record) -> None:
        from distributed import KilledWorker

        if not self._is_last_try:
            self._suspects.extend(fits)
            return
        reason = "its Dask worker died each time that it ran"
        if error is not None and not isinstance(error, KilledWorker):
            reason = " ".join(f"lost on the cluster: {type(error).__name__}: {error}".split())
        record(fits[0], Outcome(error=reason))
        self._losses_in_a_row += 1
        if self._losses_in_a_row >= _MOST_LOSSES_IN_A_ROW:
            raise _ClusterLost(f"{_MOST_LOSSES_IN_A_ROW} fits in a row were lost on it")

    def _call_roll(self) -> None:
        """Ask who is there, and raise _ClusterLost if nobody usable has been for too long."""
        try:
            if self._client.status != "running":
                raise ConnectionError
            threads = self._client.nthreads(callback_timeout=_WAIT_SECONDS)
        except (Exception, CancelledError) as error:
            raise _ClusterLost("the scheduler went away") from error
        self._workers = set(threads)
        self._threads = max(self._threads, sum(threads.values()))
        self._last_roll_call = now = time.monotonic()
        if self._usable_workers():
            self._last_staffed = now
        elif now - self._last_staffed > _WAIT_SECONDS:
            why = [f"; {w} {self._refused[w]}" for w in sorted(self._workers)[:1]]
            raise _ClusterLost(f"it had no usable worker for {_WAIT_SECONDS} s{''.join(why)}")


class ClusterExecutor:
    """Run fits on the Dask cluster whose scheduler is at ``address``.

    Parameters
    ----------
    address : str
    timeout : float or None
        The seconds after which a fit fails.
    on_notice : callable
        Hears of each worker that is set aside, and of the cluster's loss.
    """

    def __init__(
        self, address: str, timeout: float | None, on_notice: Callable[[str], None]
    ) -> None:
        require("distributed", "cluster")
        from distributed import Client

        self._address = address
        self._timeout = timeout
        self._on_notice = on_notice
        self._has_run = False
        self._loss: str | None = None
        # The client logs tracebacks while it looks for a lost scheduler. We report that ourselves.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def start(self, plan: Plan) -> None:
        """The cluster's workers are started by whoever runs it."""

    def do_chores(self, chores: Sequence[Chore], on_progress: OnProgress) -> list[Any]:
        """Here, since the cluster shares no disk with us."""
        return in_turn(chores, on_progress)

    def run(
        self,
        groups: Iterable[list[Fit]],
        record: Record,
        plugins: dict[str, Plugin],
        *,
        alone: bool,
    ) -> None:
        # An experiment that has not begun keeps its old results, and gets no failed rows.
        if self._loss:
            raise InputError(f"cannot use the cluster at {self._address}: {self._loss}")
        run = _Run(self._client, plugins, self._timeout, self._on_notice)
        try:
            run.check_workers(all_must_match=not self._has_run)
        except _ClusterLost as lost:
            raise InputError(f"cannot use the cluster at {self._address}: {lost}") from None
        self._has_run = True
        try:
            run.compute(groups, record, 1 if alone else _TASKS_IN_FLIGHT)
        except _ClusterLost as lost:
            self._loss = str(lost)
            self._on_notice(
                f"Lost the cluster at {self._address}: {lost}. Finished fits are kept: run the "
                "same command to go on."
            )

    def close(self) -> None:
        with suppress(OSError, CancelledError):  # A scheduler that has gone cannot say goodbye.
            self._client.close(timeout=_CONNECT_SECONDS)
