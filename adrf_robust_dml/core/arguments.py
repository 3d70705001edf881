"""Check keyword arguments against a function's own annotations.

Configs and estimators both come through here, so a setting's range is written once, where the
setting is declared.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from adrf_robust_dml.core.errors import InputError, unknown


def unwrap(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, without any settings that ``partial`` has fixed."""
    return function.func if isinstance(function, partial) else function


@cache
def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """The parameters that a function or a class declares, by name."""
    return inspect.signature(function).parameters


@cache
def _validators(function: Callable[..., Any]) -> dict[str, TypeAdapter[Any]]:
    """A validator for each parameter whose annotation pydantic can check."""
    annotated = function.__init__ if inspect.isclass(function) else function
    try:
        hints = get_type_hints(annotated, include_extras=True)
    except (NameError, TypeError):  # A plug-in's annotations need not resolve.
        return {}
    validators = {}
    for name, hint in hints.items():
        try:
            validators[name] = TypeAdapter(hint)
        except PydanticUserError:  # Nor need they be types that pydantic knows.
            continue
    return validators


def checked(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Check keyword arguments, and convert them to the types that a function declares.

    Parameters
    ----------
    function : callable
        A function, a class, or a ``partial`` of either.
    arguments : mapping
        Values by parameter name. One whose parameter has no annotation is passed as it is.

    Returns
    -------
    dict
        The converted values.

    Raises
    ------
    InputError
        If a name is not a parameter, or a value is outside its declared range.
    """
    declared = parameters(function)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in declared.values())
    validators = _validators(unwrap(function))
    converted = dict(arguments)
    for name, value in arguments.items():
        if name not in declared and not takes_any:
            raise InputError(unknown("setting", name, declared))
        if name in validators:
            try:
                converted[name] = validators[name].validate_python(value)
            except ValidationError as error:
                reasons = (each["msg"].removeprefix("Input ") for each in error.errors())
                raise InputError(
                    f"{name}={value!r}: it {', or '.join(dict.fromkeys(reasons))}"
                ) from None
    return converted
