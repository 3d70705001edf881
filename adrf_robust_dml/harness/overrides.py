"""Apply ``--set key=value`` to an experiment."""

from typing import Any

from adrf_robust_dml.core.arguments import parameters
from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.harness.config import Experiment, as_list, parse_experiment
from adrf_robust_dml.harness.plan import DATA, MEASURE, METHOD
from adrf_robust_dml.intake.documents import parse_assignment

_SECTIONS = {"data": DATA, "methods": METHOD, "measures": MEASURE}


def _set_where_taken(document: dict[str, Any], key: str, value: Any) -> None:
    """Set ``key`` for every DGP, method or measure that has such a setting."""
    chosen, _, setting = key.rpartition(".")
    valid = list(Experiment.model_fields)
    was_set = False
    for section, kind in _SECTIONS.items():
        blocks = []
        for block in document[section]:
            for name in as_list(block[kind.name_key]):
                declared = ["dgp"] * (kind is DATA)
                declared += parameters(resolve(kind.noun, name, kind.table))
                # A command, or a plug-in with **settings, declares none of those that it is given.
                declared += [each for each in block if each not in (kind.name_key, "label")]
                valid += [
                    f"{chosen}.{each}" if chosen in (section, name) else each for each in declared
                ]
                takes = setting in declared and chosen in ("", section, name)
                changed = block | {kind.name_key: name} | ({setting: value} if takes else {})
                was_set |= takes
                if changed not in blocks:
                    blocks.append(changed)
        document[section] = blocks
    if not was_set:
        raise InputError(f"--set: {unknown('key', key, valid)}")


def with_overrides(experiment: Experiment, assignments: list[str]) -> Experiment:
    """Change some of an experiment's settings.

    Parameters
    ----------
    experiment : Experiment
    assignments : list of str
        Each reads ``key=value``, with the value in YAML. A key is a top-level key, a setting, or a
        setting after ``data.`` or a method's name.

    Returns
    -------
    Experiment
        A new one, checked again.
    """
    for key, value in map(parse_assignment, assignments):
        document = experiment.model_dump()
        # Methods have a grid too, which is the one meant unless the config has its own.
        if key in Experiment.model_fields and (key != "grid" or experiment.grid or value == "own"):
            document[key] = value
        else:
            _set_where_taken(document, key, value)
        experiment = parse_experiment(document)
    return experiment
