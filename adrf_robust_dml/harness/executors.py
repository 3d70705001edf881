"""Where fits run: what any executor does, and the one for this machine's cores."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from joblib import Parallel, cpu_count, delayed

from adrf_robust_dml.core.arguments import unwrap
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.estimators.paper.local import LocalEstimator
from adrf_robust_dml.harness.chores import Chore, OnProgress, in_turn
from adrf_robust_dml.harness.fits import Fit, Outcome
from adrf_robust_dml.harness.plan import Plan
from adrf_robust_dml.harness.plugins import Plugin, plugin_modules
from adrf_robust_dml.harness.supervisor import WorkerPool, load_machine_code
from adrf_robust_dml.smoothing.compiled import say_compiling
from adrf_robust_dml.smoothing.local import solvers_are_cached

Record = Callable[[Fit, Outcome], None]
# Our choice: each worker must import matplotlib, which takes about as long as one figure.
_FEWEST_CHORES_TO_SHARE = 3


class Executor(Protocol):
    """What ``run_experiment`` needs of a place to run fits."""

    def start(self, plan: Plan) -> None:
        """Get ready for an experiment that has fits to compute, before any progress is shown."""

    def run(
        self,
        groups: Iterable[list[Fit]],
        record: Record,
        plugins: dict[str, Plugin],
        *,
        alone: bool,
    ) -> None:
        """Compute fits.

        Parameters
        ----------
        groups : iterable of lists of Fit
            The fits of a group run in one process, where they share data and nuisance fits.
        record : callable
            Called once with each fit and its outcome, from any thread.
        plugins : dict
            What each plug-in module is made of, for workers that cannot see our files.
        alone : bool
            Run one group at a time, as timed fits need.
        """

    def do_chores(self, chores: Sequence[Chore], on_progress: OnProgress) -> list[Any]:
        """What each chore gives, in order. They see this machine's files."""

    def close(self) -> None:
        """End the workers, or the connection to them."""


def _uses_compiled_solvers(plan: Plan) -> bool:
    names = {method.name for method in plan.methods}
    classes = (unwrap(resolve("method", name, METHODS)) for name in names)
    return any(isinstance(each, type) and issubclass(each, LocalEstimator) for each in classes)


class LocalExecutor:
    """A joblib thread for each job, each watching a single-threaded worker process.

    Parameters
    ----------
    jobs : int, optional
        The number of workers. The default is one for each core.
    timeout : float, optional
        The seconds after which a fit fails.
    may_fork : bool
        What ``processes.prepare_to_fork`` returned. Forked workers skip the imports.
    """

    def __init__(
        self, jobs: int | None = None, timeout: float | None = None, *, may_fork: bool = False
    ) -> None:
        self._jobs = jobs or cpu_count()
        self._timeout = timeout
        self._may_fork = may_fork
        self._pool = WorkerPool()

    def start(self, plan: Plan) -> None:
        # A plug-in may have opened a file or a connection on import, which copies cannot share.
        if plugin_modules([*plan.data, *plan.methods, *plan.measures]):
            self._may_fork = False
        if self._may_fork:
            if _uses_compiled_solvers(plan):
                load_machine_code()  # Once, for all the workers.
            self._pool.fork(min(self._jobs, len(plan.data) * len(plan.seeds)))
        elif _uses_compiled_solvers(plan) and not solvers_are_cached():
            say_compiling()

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

    def do_chores(self, chores: Sequence[Chore], on_progress: OnProgress) -> list[Any]:
        jobs = min(self._pool.idle_count(), len(chores))
        if jobs < 2 or len(chores) < _FEWEST_CHORES_TO_SHARE:
            return in_turn(chores, on_progress)
        on_progress(0, len(chores))
        parallel = Parallel(jobs, backend="threading", return_as="generator", batch_size=1)
        attempts = []
        for attempt in parallel(map(delayed(self._pool.attempt), chores)):
            attempts.append(attempt)
            on_progress(len(attempts), len(chores))
        # A chore that failed is done again here, where its error can be raised as it is.
        return [
            result if succeeded else chore()
            for chore, (succeeded, result) in zip(chores, attempts, strict=True)
        ]

    def close(self) -> None:
        self._pool.close()
