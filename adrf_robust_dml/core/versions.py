"""The versions of the libraries that a result depends on."""

import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata

from adrf_robust_dml import __version__

CORE_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba", "pandas")
OPTIONAL_LIBRARIES = ("lightgbm", "econml", "doubleml", "causalml")
# These compute nothing, but a fit's data and settings pass through them.
CONVERTING_LIBRARIES = ("narwhals", "pyarrow", "pydantic")

_REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)\s*(\[(?P<extras>.*?)\])?")
_FOR_EXTRA = re.compile(r"""\bextra\s*==\s*["'](.*?)["']""")


@cache
def versions(optional: bool = True) -> dict[str, str]:
    """The versions of this package, of Python, and of the installed libraries that compute."""
    found = {"adrf-robust-dml": __version__, "python": platform.python_version()}
    for library in CORE_LIBRARIES + OPTIONAL_LIBRARIES * optional:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def canonical(library: str) -> str:
    """The one spelling of a library's name, as in PEP 503."""
    return re.sub(r"[-_.]+", "-", library.strip()).lower()


def with_requirements(libraries: Iterable[str]) -> dict[str, str]:
    """The versions of these libraries and of all that they require, however indirectly.

    Parameters
    ----------
    libraries : iterable of str
        Names as pip knows them. Those that are not installed are passed over.

    Returns
    -------
    dict
        Each canonical name's version, in alphabetical order.
    """
    found = {}
    seen = set()
    waiting = list(libraries)
    while waiting:
        if not (wanted := _REQUIREMENT.match(waiting.pop())):
            continue
        name = canonical(wanted["name"])
        extras = frozenset(map(canonical, (wanted["extras"] or "").split(",")))
        if (name, extras) in seen:
            continue
        seen.add((name, extras))
        with suppress(metadata.PackageNotFoundError):
            library = metadata.distribution(name)
            stated = library.metadata  # Each use of this property parses the file again.
            found[name] = stated["Version"]
            for requirement in stated.get_all("Requires-Dist") or library.requires or ():
                only_for = set(map(canonical, _FOR_EXTRA.findall(requirement)))
                if not only_for or only_for & extras:
                    waiting.append(requirement)
    return dict(sorted(found.items()))
