"""Turn a name from a config into the object that it stands for."""

import re
from collections.abc import Callable, Mapping
from functools import reduce
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from adrf_robust_dml.core.errors import InputError, MissingExtraError, unknown

PLUGIN = re.compile(r"(?P<module>[^\W\d][\w.]*):(?P<attribute>[^\W\d][\w.]*)")


def resolve(kind: str, name: str, table: Mapping[str, Callable[..., Any]]) -> Callable[..., Any]:
    """Find a built-in by its name, or import a plug-in.

    Parameters
    ----------
    kind : str
        What is sought, such as "method", for the message of an error.
    name : str
        A key of ``table``, or ``module:Name``.
    table : mapping
        The built-in classes or functions, by name.

    Returns
    -------
    callable

    Raises
    ------
    InputError
        If the name is unknown, or its module cannot be imported.
    """
    if name in table:
        return table[name]
    if not (plugin := PLUGIN.fullmatch(name)):
        raise InputError(unknown(kind, name, table))
    try:
        module = import_module(plugin["module"])
    except Exception as error:  # Importing runs the user's code, which can raise anything.
        raise InputError(f"cannot import {name}: {type(error).__name__}: {error}") from None
    try:
        found = reduce(getattr, plugin["attribute"].split("."), module)
    except AttributeError:
        public = (each for each in dir(module) if not each.startswith("_"))
        raise InputError(f"{name}: {unknown('name', plugin['attribute'], public)}") from None
    if not callable(found):
        raise InputError(f"{name} is not a class or a function")
    return found


def require(module: str, extra: str) -> None:
    """Raise ``MissingExtraError`` unless the module is installed. It is not imported."""
    if find_spec(module) is None:
        raise MissingExtraError(module, extra)
