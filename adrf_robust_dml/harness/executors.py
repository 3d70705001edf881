"""Hand groups of fits to joblib."""

from collections.abc import Callable, Iterable
from typing import Protocol

from joblib import Parallel, cpu_count, delayed

from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.plugins import Plugin
from adrf_robust_dml.harness.supervisor import WorkerPool

Record = Callable[[Fit, Outcome], None]


class Executor(Protocol):
    def run(
        self,
        groups: Iterable[list[Fit]],
        record: Record,
        plugins: dict[str, Plugin],
        *,
        alone: bool,
    ) -> None:
        """Call ``record`` for every fit. With ``alone``, run one group at a time."""

    def close(self) -> None: ...


class LocalExecutor:
    """A joblib thread for each job, each watching a single-threaded worker process."""

    def __init__(self, jobs: int | None = None, timeout: float | None = None) -> None:
        self._jobs, self._timeout, self._pool = jobs or cpu_count(), timeout, WorkerPool()

    def run(
        self,
        groups: Iterable[list[Fit]],
        record: Record,
        plugins: dict[str, Plugin],
        *,
        alone: bool,
    ) -> None:
        jobs = 1 if alone else self._jobs
        parallel = Parallel(jobs, backend="threading", return_as="generator_unordered")
        tasks = (delayed(self._pool.evaluate)(fits, self._timeout, record) for fits in groups)
        for _ in parallel(tasks):
            pass

    def close(self) -> None:
        self._pool.close()
