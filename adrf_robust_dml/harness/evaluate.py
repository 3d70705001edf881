"""Run one fit: draw the data, fit the estimator, and measure it."""

import os
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from inspect import Parameter
from time import perf_counter, process_time
from typing import Any

import numpy as np

from adrf_robust_dml.core.arguments import checked, parameters, unwrap
from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.dgps import Dataset, simulate
from adrf_robust_dml.dgps.dataset import fit_keywords
from adrf_robust_dml.estimators import METHODS, make_estimator
from adrf_robust_dml.estimators.base import Estimator
from adrf_robust_dml.harness.failures import raised
from adrf_robust_dml.harness.fits import Choice, Fit, Outcome
from adrf_robust_dml.harness.grid import experiment_grid
from adrf_robust_dml.harness.randomness import import_plugins, seeded
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.aligned import aligned
from adrf_robust_dml.measures.trial import Trial
from adrf_robust_dml.nuisance.crossfit import compiled_boosting, sharing

# Our choices, which hold the kept nuisance predictions to about 32 MB in a worker.
_MOST_KEPT_FITS = 1_000
_MOST_KEPT_VALUES = 4_000_000


def _processor_seconds() -> float:
    """This process's, and those of the programs that it has waited for."""
    times = os.times()
    return process_time() + times.children_user + times.children_system


class Evaluator:
    """Call it with a ``Fit`` to get its ``Outcome``, in which any error is recorded, not raised.

    It keeps the latest data set, and recent nuisance fits, which later experiments reuse too.
    """

    def __init__(self, on_stage: Callable[[str], None] = lambda stage: None) -> None:
        self._on_stage = on_stage
        self.stage = "data"
        self._drawn: tuple[Choice, int] | None = None
        self._nuisance_fits: dict[str, Floats] = {}
        self._loaded: set[str] = set()

    def __call__(self, fit: Fit) -> Outcome:
        try:
            return self.or_raise(fit)
        except (Exception, SystemExit) as error:
            return raised(error, self.stage)

    def or_raise(self, fit: Fit) -> Outcome:
        """The outcome, with any error raised as it is. ``stage`` then says where."""
        # A timed fit keeps scikit-learn's boosting, which is what a user of the method gets.
        with warnings.catch_warnings(action="ignore"), compiled_boosting(not fit.timed):
            self._begin("data", fit.data)
            self._draw(fit)
            grid = experiment_grid(fit.grid, self._data)
            self._begin("fit", fit.method)
            trial = self._trial(fit, grid)
            values = {}
            if fit.timed:  # The fit above loaded the compiled code, which is not the method's cost.
                with seeded(fit.seed, "fit"):
                    start = perf_counter()
                    self._fitted(fit, grid)
                    values["seconds"] = perf_counter() - start
            self._begin("measure", *fit.measures)
            return self._measured(fit, trial, values)

    def _begin(self, stage: str, *choices: Choice) -> None:
        self.stage = stage
        self._on_stage(stage)
        import_plugins([(choice.name, choice.settings) for choice in choices])

    def _draw(self, fit: Fit) -> None:
        if self._drawn == (fit.data, fit.seed):
            return
        self._drawn = None
        kept = self._nuisance_fits
        if len(kept) > _MOST_KEPT_FITS or sum(map(len, kept.values())) > _MOST_KEPT_VALUES:
            kept.clear()
        with seeded(fit.seed, "data"):
            self._data = simulate(fit.data.name, seed=fit.seed, **fit.data.settings)
        if not isinstance(self._data, Dataset):
            raise InputError(f"{fit.data.name} should return an adrf_robust_dml.Dataset")
        self._drawn = (fit.data, fit.seed)

    def _trial(self, fit: Fit, grid: Floats | None) -> Trial:
        is_costed = any(choice.name == "cost" for choice in fit.measures)
        if is_costed:
            self._load_code(fit, grid)
        is_alone = fit.timed or is_costed
        shared = {} if is_alone else dict(self._nuisance_fits)
        with (
            sharing(shared),
            seeded(fit.seed, "fit") as has_drawn,
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            started = _processor_seconds()
            estimator = self._fitted(fit, grid)
            spent = _processor_seconds() - started
            # To reuse a learner's fit would skip its draws, and the order of fits would matter.
            if not (is_alone or has_drawn()):
                self._nuisance_fits = shared
        categories = tuple(each.category for each in caught)
        return Trial(estimator, self._data, fit.seed, categories, grid, spent)

    def _measured(self, fit: Fit, trial: Trial, values: dict[str, Any]) -> Outcome:
        details = {}
        for choice in fit.measures:
            function = resolve("measure", choice.name, MEASURES)
            seen = trial if choice.name in MEASURES else aligned(trial)
            with seeded(fit.seed, f"measure {choice.name}"):
                measured = function(seen, **checked(function, choice.settings))
            for name, value in measured.items():
                if isinstance(value, Mapping):
                    columns = np.broadcast_arrays(*map(np.atleast_1d, value.values()))
                    details[name] = {k: c.tolist() for k, c in zip(value, columns, strict=True)}
                else:
                    values[name] = value if isinstance(value, str) else float(value)
        converged = getattr(trial.estimator, "converged_", None)
        return Outcome(values, details, None if converged is None else bool(np.all(converged)))

    def _load_code(self, fit: Fit, grid: Floats | None) -> None:
        """A bundled estimator's first fit imports and compiles, which is not the method's cost."""
        kind: Any = unwrap(resolve("method", fit.method.name, METHODS))
        is_ours = fit.method.name in METHODS and issubclass(kind, Estimator)
        if is_ours and fit.method.name not in self._loaded:
            self._loaded.add(fit.method.name)
            self._fitted(fit, grid)

    def _takes_doses(self, fit: Fit, declared: Parameter) -> bool:
        """Whether to give the method our grid. One that keeps its own is scored on ours even so."""
        given = fit.method.settings.get("grid")
        if declared.default is None or declared.default is declared.empty:
            return given in (None, fit.grid)
        # A plug-in's own default may be a count, and not doses. Only a DGP's grid displaces it.
        return given is None and self._data.grid is not None

    def _fitted(self, fit: Fit, grid: Floats | None) -> Any:
        """The method sees what an analyst would have, and nothing of the truth."""
        data = self._data
        settings = dict(fit.method.settings)
        accepted = parameters(resolve("method", fit.method.name, METHODS))
        if "random_state" in accepted:
            settings["random_state"] = fit.seed
        if "grid" in accepted and grid is not None and self._takes_doses(fit, accepted["grid"]):
            settings["grid"] = grid.copy()
        if fit.method.name == "command":
            settings["working_directory"] = fit.folder
        estimator = make_estimator(fit.method.name, **settings)
        # Copies, so that no method can alter the data that the next one sees. Further columns
        # go only where the DGP has them, so a method that takes none still runs on the rest.
        design = deepcopy(fit_keywords(data))
        estimator.fit(data.X.copy(), data.y.copy(), treatment=data.treatment.copy(), **design)
        return estimator
