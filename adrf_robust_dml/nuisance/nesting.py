"""What a learner holds: its steps, members, splitters and the candidates of its searches."""

from collections.abc import Iterator
from typing import Any

from sklearn.frozen import FrozenEstimator


def is_estimator(part: Any) -> bool:
    """Whether this is an instance with scikit-learn's settings."""
    return hasattr(part, "get_params") and not isinstance(part, type)


def is_search(part: Any) -> bool:
    """Whether this is a grid search or a randomised one, of any library."""
    return hasattr(part, "param_grid") or hasattr(part, "param_distributions")


def parts_of(whole: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """``whole`` and all that is nested in it, each with a path that tells it from the others.

    A frozen estimator is passed over: it is never refitted, and its copies are the user's object.
    """
    if isinstance(whole, FrozenEstimator):
        return
    yield path, whole
    inside: dict[Any, Any] = {}
    if is_estimator(whole):
        inside = whole.get_params(deep=False)
    elif isinstance(whole, dict):
        inside = whole
    elif isinstance(whole, list | tuple):
        inside = dict(enumerate(whole))
    for name, part in inside.items():
        yield from parts_of(part, f"{path}/{name}")
