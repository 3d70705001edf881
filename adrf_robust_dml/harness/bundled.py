"""The experiments that ship with the package."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import yaml

from adrf_robust_dml.core.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the configs inside the package; a checkout keeps them beside it.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
# Likewise the leaderboard's committed rows.
RESULTS = FOLDER.with_name("verification_output_full")


@dataclass(frozen=True)
class Bundled:
    """The head of a bundled config, which is all that listing and finding it need."""

    name: str
    number: str
    title: str
    suite: str
    path: Path


@cache
def experiments() -> list[Bundled]:
    """The numbered experiments in order, then the rest by name, suite by suite."""
    found = []
    for path in FOLDER.glob("*.yaml"):
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        head = yaml.load(path.read_text(encoding="utf-8"), loader)
        number, suite = head.get("number", ""), head.get("suite", "paper")
        found.append(Bundled(path.stem, number, head.get("title", ""), suite, path))
    return sorted(
        found, key=lambda e: (e.suite != "paper", e.suite, int(e.number[1:] or 99), e.name)
    )


def names() -> dict[str, Bundled]:
    """Each experiment under its name and, if it has one, under its number, such as "e1"."""
    return {key: each for each in experiments() for key in (each.name, each.number) if key}


def find(name: str) -> Bundled:
    """Look a bundled experiment up.

    Parameters
    ----------
    name : str
        Its name or number, in either case, with hyphens or underscores.

    Returns
    -------
    Bundled

    Examples
    --------
    >>> find("E1").name
    'main-sweep'
    """
    if (found := names().get(name.lower().replace("_", "-"))) is None:
        raise InputError(f"{unknown('experiment', name, names())} See: adrf list")
    return found
