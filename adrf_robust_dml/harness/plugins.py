"""What a plug-in is made of: the user's own files, and the installed libraries that they import."""

import ast
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from adrf_robust_dml.core.names import PLUGIN
from adrf_robust_dml.core.versions import canonical
from adrf_robust_dml.harness.fits import Choice, texts_in

_OURS = __name__.partition(".")[0]
_SITE_FOLDERS = ("site-packages", "dist-packages")


@dataclass
class Plugin:
    """All that one plug-in module's results can depend on."""

    own_files: dict[str, Path] = field(default_factory=dict)  # By the path that Python imports.
    installed_files: list[Path] = field(default_factory=list)  # Those that no version vouches for.
    libraries: set[str] = field(default_factory=set)  # By the names that pip knows.


def plugin_modules(choices: Iterable[Choice]) -> list[str]:
    """The top-level modules that these choices name as ``module:Name``."""
    texts = texts_in([(choice.name, *choice.settings.values()) for choice in choices])
    matches = map(PLUGIN.fullmatch, texts)
    return sorted({match["module"].partition(".")[0] for match in matches if match})


def _locations(module: str) -> list[Path]:
    """A top-level module's file, or its folders if it is a package."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(module):
            if spec.submodule_search_locations:
                return [Path(folder) for folder in spec.submodule_search_locations]
            if spec.has_location and spec.origin:
                return [Path(spec.origin)]
    return []


def _python_files(location: Path) -> list[Path]:
    return list(location.rglob("*.py")) if location.is_dir() else [location] * location.is_file()


def _owners(location: Path) -> set[str]:
    """The libraries that installed this module, by the records that lie beside it.

    No folder's name would tell: libraries also come from the user's own site, from another
    environment and from ``pip install --target``.
    """
    records = list(location.parent.glob("*.dist-info"))
    if location.parent.name in _SITE_FOLDERS:  # Elsewhere, these mark a project under development.
        records += location.parent.glob("*.egg-info")
    module = location.name.partition(".")[0]
    owners = set()
    listed = re.compile(rf"^{re.escape(module)}([/.]|$)", re.MULTILINE)
    for record in records:
        library = canonical(record.stem.partition("-")[0])
        if library == canonical(module):
            owners.add(library)
        for listing in (record / "RECORD", record / "top_level.txt"):
            with suppress(OSError):
                text = listing.read_text(encoding="utf-8", errors="replace")
                if module in text and listed.search(text):
                    owners.add(library)
    return owners


def imports(path: Path) -> Iterator[str]:
    """The absolute imports anywhere in a file, even inside functions that have not run."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Import(names=aliases):
                    yield from (alias.name for alias in aliases)
                case ast.ImportFrom(module=str(name), level=0):
                    yield name
                case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                    if ast.unparse(function).endswith(("import_module", "__import__")):
                        yield name


def trace(plugin: str) -> Plugin:
    """Follow the imports of a top-level module through the user's files, as far as libraries."""
    found = Plugin()
    seen = {"", _OURS, *sys.stdlib_module_names}
    waiting = [plugin]
    while waiting:
        module = waiting.pop().partition(".")[0]
        if module in seen:
            continue
        seen.add(module)
        for location in _locations(module):
            owners = _owners(location)
            found.libraries |= owners
            if not owners and location.parent.name not in _SITE_FOLDERS:
                for path in _python_files(location):
                    found.own_files[path.relative_to(location.parent).as_posix()] = path
                    waiting += imports(path)
            elif not owners or module == plugin:
                # People reinstall their own plug-in without raising its version.
                found.installed_files += _python_files(location)
    return found
