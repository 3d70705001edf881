"""One unit of work and its outcome, as plain data that can cross to another machine."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any


def texts_in(value: Any) -> Iterator[str]:
    """Every text in a setting, however deep in lists and mappings. A mapping's keys count."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from texts_in(list(value.items()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from texts_in(each)


@dataclass(frozen=True)
class Choice:
    """A DGP, method or measure, with one value for each of its settings."""

    name: str
    settings: dict[str, Any]
    label: str


@dataclass(frozen=True)
class Fit:
    """One method on one data set, with its measures: a row of the main CSV."""

    data: Choice
    method: Choice
    measures: tuple[Choice, ...]
    seed: int
    timed: bool = False
    folder: str | None = None  # The config's, in which a command starts.
    grid: Any = None  # The config's key of that name.

    @property
    def choices(self) -> tuple[Choice, ...]:
        return (self.data, self.method, *self.measures)

    @property
    def factors(self) -> dict[str, Any]:
        """The cells that identify this fit's row."""
        settings = {key: value for each in self.choices for key, value in each.settings.items()}
        return settings | {"dgp": self.data.label, "method": self.method.label, "seed": self.seed}


@dataclass(frozen=True)
class Outcome:
    """Numbers for the main CSV and columns for each detail CSV, or why there are none."""

    values: dict[str, Any] = field(default_factory=dict)
    details: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    converged: bool | None = None
    error: str | None = None
    stage: str | None = None  # Where it failed, if that is known: "data", "fit" or "measure".
    traceback: str | None = None
