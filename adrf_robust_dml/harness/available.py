"""Whether this machine has the libraries, programs and files that a DGP or a method needs."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any

from adrf_robust_dml.core.arguments import unwrap
from adrf_robust_dml.core.errors import UnavailableError
from adrf_robust_dml.core.names import require, resolve
from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.harness.config import Experiment, as_list
from adrf_robust_dml.nuisance.learners import LEARNERS


def check_available(noun: str, name: str, table: Mapping[str, Callable[..., Any]]) -> None:
    """Raise ``UnavailableError`` if a library, a program or a file that it needs is missing."""
    build = resolve(noun, name, table)
    for setting in getattr(build, "keywords", {}).values():  # Those that the name stands for.
        if isinstance(setting, str) and setting in LEARNERS:
            LEARNERS[setting]()
    function = unwrap(build)
    for module, extra in getattr(function, "requires", {}).items():
        require(module, extra)
    if hasattr(function, "check_available"):
        function.check_available()


def program_versions(name: str) -> dict[str, str]:
    """Those of the programs outside Python that a bundled method of this name runs."""
    return getattr(unwrap(METHODS[name]), "program_versions", dict)() if name in METHODS else {}


def without_missing(
    experiment: Experiment, stored: Collection[str]
) -> tuple[Experiment, list[str]]:
    """Leave out what cannot run here, with a line for each cause. ``stored`` methods need not."""
    skipped: dict[str, dict[str, None]] = defaultdict(dict)

    def can_run(noun: str, name: str, table: Mapping[str, Any]) -> bool:
        try:
            if not (table is METHODS and name in stored):
                check_available(noun, name, table)
        except UnavailableError as error:
            skipped[str(error)][name] = None
            return False
        return True

    kept: dict[str, list[Any]] = {"data": [], "methods": []}
    sections = (("data", "dgp", "DGP", DGPS), ("methods", "name", "method", METHODS))
    for section, key, noun, table in sections:
        for block in getattr(experiment, section):
            names = [name for name in as_list(block[key]) if can_run(noun, name, table)]
            if names:
                kept[section].append(
                    block if names == as_list(block[key]) else block | {key: names}
                )
    lines = [
        f"{experiment.name}: skipped {', '.join(names)}. {why}" for why, names in skipped.items()
    ]
    if not all(kept.values()):
        raise UnavailableError("\n".join(lines))
    return experiment.model_copy(update=kept), lines
