"""The versions of the libraries that a result depends on."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata

from adrf_robust_dml import __version__

_CORE_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba", "pandas")
_OPTIONAL_LIBRARIES = ("lightgbm", "econml", "doubleml", "causalml")


@cache
def versions(optional: bool = True) -> dict[str, str]:
    found = {"adrf-robust-dml": __version__, "python": platform.python_version()}
    for library in _CORE_LIBRARIES + _OPTIONAL_LIBRARIES * optional:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found
