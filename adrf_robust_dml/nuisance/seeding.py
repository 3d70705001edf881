"""Give a seed to everything in a learner that would otherwise draw from the global state."""

import inspect
from functools import partial
from typing import Any

from adrf_robust_dml.core.seeds import derive
from adrf_robust_dml.nuisance.nesting import is_estimator, parts_of


def _names_a_seed(name: Any) -> bool:
    return str(name).rpartition("__")[2] == "random_state"


def _is_unseeded_function(value: Any) -> bool:
    """Such as ``mutual_info_regression``, as the score of a feature selector."""
    if not (inspect.isfunction(value) or isinstance(value, partial)):
        return False
    parameter = inspect.signature(value).parameters.get("random_state")
    return parameter is not None and parameter.default is None


def _seed_part(part: Any, seed: int) -> None:
    if is_estimator(part):
        for name, value in part.get_params(deep=False).items():
            if name == "random_state" and value is None:
                part.set_params(random_state=seed)
            elif _is_unseeded_function(value):
                part.set_params(**{name: partial(value, random_state=seed)})
    elif isinstance(part, dict):  # A grid may offer None as a seed.
        for name, values in part.items():
            if _names_a_seed(name) and isinstance(values, list | tuple):
                part[name] = [seed if each is None else each for each in values]
    elif hasattr(part, "get_n_splits") and getattr(part, "random_state", 0) is None:
        part.random_state = seed


def set_seeds(learner: Any, seed: int) -> None:
    """Fill every unset seed of ``learner``, in place. Each depends on its own name and ``seed``."""
    # Stored results rest on the seeds of the settings that scikit-learn itself lists by name.
    settings = learner.get_params() if is_estimator(learner) else {}
    for name, value in settings.items():
        if _names_a_seed(name) and value is None:
            learner.set_params(**{name: derive(seed, name)})
    for path, part in list(parts_of(learner)):
        if is_estimator(part) or isinstance(part, dict) or hasattr(part, "get_n_splits"):
            _seed_part(part, derive(seed, path))
