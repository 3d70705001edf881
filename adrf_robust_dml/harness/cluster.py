"""Hand groups of fits, through joblib, to a Dask cluster whose workers share no disk with us."""

import atexit
from collections.abc import Iterable
from concurrent.futures import CancelledError
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

from joblib import Parallel, delayed, parallel_config
from joblib.parallel import get_active_backend

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.names import require
from adrf_robust_dml.harness.executors import Record
from adrf_robust_dml.harness.fingerprint import identity, plugin_modules, portable_sources
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.supervisor import WorkerPool

_CONNECT_SECONDS, _WAIT_SECONDS = 10, 60
_TASKS_IN_FLIGHT = 1_000

Sources = tuple[tuple[str, bytes], ...]  # Each plug-in file's relative path and content.
_pools_lock = Lock()


def _check(worker: str, theirs: object, ours: dict[str, str]) -> None:
    if not isinstance(theirs, dict):
        raise InputError(f"refused {worker}: it lacks this version of adrf-robust-dml ({theirs})")
    if differences := [
        f"{k} {theirs.get(k)} (here {v})" for k, v in ours.items() if theirs.get(k) != v
    ]:
        raise InputError(f"refused {worker}, which has another version: {', '.join(differences)}")


@cache
def _pool_with(sources: Sources) -> WorkerPool:
    """On a Dask worker: children that can import these plug-ins. They last as long as it does."""
    folder = TemporaryDirectory(prefix="adrf-")
    for name, content in sources:
        Path(folder.name, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder.name, name).write_bytes(content)
    pool = WorkerPool([folder.name])
    atexit.register(folder.cleanup)
    atexit.register(pool.close)
    return pool


def evaluate_group(
    fits: list[Fit], timeout: float | None, expected: dict[str, str], sources: Sources
) -> list[tuple[Fit, Outcome]]:
    """The task that a Dask worker runs. It checks again, since workers may join at any time."""
    _check("a worker", identity(), expected)
    with _pools_lock:
        pool = _pool_with(sources)
    finished: list[tuple[Fit, Outcome]] = []
    pool.evaluate(fits, timeout, lambda fit, outcome: finished.append((fit, outcome)))
    return finished


class ClusterExecutor:
    def __init__(self, address: str, timeout: float | None) -> None:
        require("distributed", "cluster")
        from distributed import Client

        self._address, self._timeout, self._sources = address, timeout, cache(portable_sources)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def _check_workers(self) -> None:
        def their_identity() -> Any:  # A local function travels by value, so any worker can run it.
            from adrf_robust_dml.harness.fingerprint import identity

            return identity()

        try:
            self._client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError:
            raise InputError(f"no worker joined {self._address} in {_WAIT_SECONDS} s") from None
        for worker, theirs in self._client.run(their_identity, on_error="return").items():
            if not isinstance(theirs, OSError):  # One that has just died needs no refusing.
                _check(f"the worker {worker}", theirs, identity())

    def _task(self, fits: list[Fit]) -> Any:
        modules = plugin_modules(choice for fit in fits for choice in fit.choices)
        sources = tuple(sorted({file for module in modules for file in self._sources(module)}))
        return delayed(evaluate_group)(fits, self._timeout, identity(), sources)

    def run(self, groups: Iterable[list[Fit]], record: Record, *, alone: bool) -> None:
        from distributed import KilledWorker

        try:
            self._check_workers()
            with parallel_config(backend="dask", client=self._client):
                # Counting a single thread, joblib would run everything here and not on the cluster.
                get_active_backend()[0].effective_n_jobs = lambda n_jobs: 2
                parallel = Parallel(
                    batch_size=1, pre_dispatch=_TASKS_IN_FLIGHT, return_as="generator_unordered"
                )
                for some in ([fits] for fits in groups) if alone else [groups]:
                    for finished in parallel(map(self._task, some)):
                        for fit, outcome in finished:
                            record(fit, outcome)
        except (CancelledError, KilledWorker) as error:
            raise InputError(
                f"lost the cluster at {self._address}: {error}. Finished fits are kept: run the "
                "same command to go on."
            ) from None

    def close(self) -> None:
        self._client.close()
