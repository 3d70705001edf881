"""The keys that a spec may hold, and the check of what a user gives.

To add a key, give it a type here, and have its rule call ``Choices.settle``. A kind of outcome,
exposure or design lists its own further keys in its class. docs/spec.md describes them all.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.estimators.grids import MAX_GRID_POINTS
from adrf_robust_dml.estimators.robust.designs.dependence import DESIGNS
from adrf_robust_dml.estimators.robust.errors.findings import Reading
from adrf_robust_dml.estimators.robust.exposures.dose_basis import EXPOSURES
from adrf_robust_dml.estimators.robust.outcomes.families import FAMILIES
from adrf_robust_dml.estimators.robust.spec.choices import Key, Kind, in_words, refusal
from adrf_robust_dml.estimators.robust.spec.covariates import COVARIATE_KEYS

VERSION = 1
EACH = "*"  # In place of a key, it stands for any column's name.

# YAML reads a column that is called 2020 as a number, and a list of one is often written bare.
Name = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v)]
Names = Annotated[list[Name], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
Number = Annotated[float, Field(allow_inf_nan=False)]
Grid = (
    Annotated[int, Field(ge=2, le=MAX_GRID_POINTS)]
    | Annotated[list[Number], Field(min_length=1, max_length=MAX_GRID_POINTS)]
)


def _kinds(table: Mapping[str, type[Kind]]) -> dict[str, Any]:
    """The section that names one of these kinds."""
    further = {key: hint for kind in table.values() for key, hint in kind.keys.items()}
    return {"kind": Literal[tuple(table)], **further}


def model_sections() -> dict[str, Any]:
    """The sections that describe one curve's model. A dict is a section, and the rest are types."""
    return {
        "outcome": _kinds(FAMILIES),
        "errors": {"robust": bool, "doubted": Reading},
        "exposure": {**_kinds(EXPOSURES), "doses": {EACH: _kinds(EXPOSURES)}},
        "design": _kinds(DESIGNS),
        "covariates": {EACH: COVARIATE_KEYS},
        "confounding": {"nonadditive": bool},
    }


def fit_sections() -> dict[str, Any]:
    """All that ``RobustADRF`` reads."""
    return {
        **model_sections(),
        "seed": Annotated[int, Field(ge=0)],
        "grid": Grid,
    }


def all_sections() -> dict[str, Any]:
    """With those that only ``analyse`` reads, in the order in which they are written."""
    return {
        "columns": {
            "treatment": Names,
            "outcome": Name,
            **dict.fromkeys(["covariates", "exclude", "categorical"], Names),
            "weights": Name,
            "cluster": Name | list[Name],
            **dict.fromkeys(["strata", "time", "event", "person_time"], Name),
        },
        "reading": {
            **dict.fromkeys(["encoding", "delimiter"], str),
            "decimal": Literal[".", ","],
            "header_line": Annotated[int, Field(ge=1)],
            "sheet": Name,
            "missing": Names,
            "day_first": bool,
        },
        "questions": {
            "lags": Annotated[int, Field(ge=0)],
            "horizon": Number,
            "cause": Name,
            "level": Annotated[float, Field(gt=0, lt=1)],
            "reference": Number | str | list[Number | str],
            "by": Name,
            "policy": Annotated[
                dict[Literal["shift", "scale", "cap"], Number], Field(min_length=1, max_length=1)
            ],
        },
        "method": str,
        "settings": dict[str, Any],
        **fit_sections(),
        "curves": {EACH: {**model_sections(), "grid": Grid}},
        "joint": model_sections(),
    }


def _plain(value: Any) -> Any:
    """In the types that a file gives, from NumPy's and from Python's other containers."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


def _checked_value(key: Key, value: Any, hint: Any) -> Any:
    try:
        return TypeAdapter(hint).validate_python(value, strict=True)
    except ValidationError as error:
        wanted = dict.fromkeys(each["msg"].removeprefix("Input ") for each in error.errors())
        raise refusal(key, f"is {in_words(value)}: it {', or '.join(wanted)}") from None


def _walk(section: Key, given: Any, keys: dict[str, Any]) -> Iterator[tuple[Key, Any]]:
    if not isinstance(given, dict):
        example = "columns' names" if EACH in keys else ", ".join(keys)
        raise refusal(section, f"is {in_words(given)}: it should be a section of {example}")
    for name, value in given.items():
        key = (*section, str(name))
        if (hint := keys.get(key[-1], keys.get(EACH))) is None:
            raise refusal(key, f"is an {unknown('key', key[-1], keys)}")
        if value is None:  # As if it were left out.
            continue
        if isinstance(hint, dict):
            yield from _walk(key, value, hint)
        else:
            yield key, _checked_value(key, value, hint)


def checked_values(given: Any) -> dict[Key, Any]:
    """The values of a user's nested mapping, by key. Raises an InputError that names the key."""
    if not isinstance(given, Mapping):
        raise InputError(f"a spec should hold keys with their values, not {in_words(given)}")
    given = _plain(given)
    # First, since a later version's keys would otherwise be reported as mistakes.
    version = _checked_value(
        ("version",), given.pop("version", VERSION), Annotated[int, Field(ge=1)]
    )
    if version > VERSION:
        raise refusal(
            ("version",), f"is {version}, and this release reads up to {VERSION}. Upgrade it."
        )
    return dict(_walk((), given, all_sections()))
