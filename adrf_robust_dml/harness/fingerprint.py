"""Everything that a fit's result depends on, as a hash."""

import ast
import json
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from adrf_robust_dml.core.names import PLUGIN
from adrf_robust_dml.core.versions import versions
from adrf_robust_dml.harness.fits import Choice, Fit

PACKAGE = Path(__file__).parents[1]
_CANNOT_MOVE_A_RESULT = ("presentation", "reporting", "analysis", "cli")


def hash_files(paths: Iterable[Path]) -> str:
    digest = sha256()
    for path in sorted(paths, key=Path.as_posix):
        digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def source_hash() -> str:
    return hash_files(
        path
        for path in PACKAGE.rglob("*.py")
        if path.relative_to(PACKAGE).parts[0] not in _CANNOT_MOVE_A_RESULT
    )


def identity() -> dict[str, str]:
    """What two machines must share for their fits to belong in one CSV."""
    shared = {name: each for name, each in versions(optional=False).items() if name != "python"}
    return shared | {"source": source_hash()[:12]}


def _module_files(module: str) -> list[Path]:
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return []
    if spec and spec.submodule_search_locations:
        return [
            path for root in spec.submodule_search_locations for path in Path(root).rglob("*.py")
        ]
    return [Path(spec.origin)] if spec and spec.origin and spec.origin.endswith(".py") else []


def _imports(path: Path) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def is_installed(module: str) -> bool:
    if module in sys.stdlib_module_names or module == PACKAGE.name:
        return True
    with suppress(ImportError, ValueError):
        if (spec := find_spec(module)) and spec.origin:
            return Path(spec.origin).is_relative_to(sysconfig.get_path("purelib"))
    return False


def plugin_sources(module: str) -> dict[str, list[Path]]:
    """The files of a plug-in and of the user's modules that it imports; none for a library's."""
    sources, waiting = {module: _module_files(module)}, [] if is_installed(module) else [module]
    while waiting:
        for imported in {name for path in sources[waiting.pop()] for name in _imports(path)}:
            if imported not in sources:
                sources[imported] = [] if is_installed(imported) else _module_files(imported)
                waiting.append(imported)
    return sources


def portable_sources(module: str) -> list[tuple[str, bytes]]:
    """The user's files behind a plug-in, each with the path by which Python would import it."""
    found = []
    for name, files in ({} if is_installed(module) else plugin_sources(module)).items():
        spec = find_spec(name) if files else None
        packages = list(spec.submodule_search_locations or ()) if spec else []
        for path in files:
            top = next((Path(each) for each in packages if path.is_relative_to(each)), path)
            found.append((path.relative_to(top.parent).as_posix(), path.read_bytes()))
    return found


def plugin_modules(choices: Iterable[Choice]) -> list[str]:
    """The top-level modules that these choices name as ``module:Name``."""
    texts = [text for choice in choices for text in (choice.name, *choice.settings.values())]
    matches = [PLUGIN.fullmatch(text) for text in texts if isinstance(text, str)]
    return sorted({match["module"].partition(".")[0] for match in matches if match})


class Keys:
    """Cache keys for one run. A plug-in's source enters only the keys of the fits that use it."""

    def __init__(self, choices: Iterable[Choice]) -> None:
        self._ours = json.dumps([source_hash(), versions()])
        self.plugins = {module: self._plugin_hash(module) for module in plugin_modules(choices)}

    @staticmethod
    def _plugin_hash(module: str) -> str:
        sources = plugin_sources(module)
        stated = [
            str(getattr(sys.modules.get(name), "__version__", "")) for name in sorted(sources)
        ]
        return hash_files(path for files in sources.values() for path in files) + "".join(stated)

    def __call__(self, fit: Fit) -> str:
        settings = [(choice.name, choice.settings) for choice in fit.choices]
        plugins = [self.plugins[module] for module in plugin_modules(fit.choices)]
        described = json.dumps([self._ours, settings, plugins, fit.seed, fit.timed], sort_keys=True)
        return sha256(described.encode()).hexdigest()[:32]
