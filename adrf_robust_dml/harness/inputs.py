"""The files that settings name, or that a config declares, and hashes of what they hold."""

import os
import re
import shlex
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from glob import glob
from hashlib import file_digest, sha256
from itertools import pairwise
from pathlib import Path

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.harness.cache import CACHE_FOLDER
from adrf_robust_dml.harness.fits import Choice, texts_in
from adrf_robust_dml.harness.plugins import imports

_MAY_BE_A_PATH = re.compile(r"\w|^\.\.?[/\\]?$")  # Not a separator such as "/" or "*".
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%\d*[ds]")  # As in "draws_{seed}.csv".


def _matches(text: str, folder: Path) -> list[Path]:
    """What ``text`` names from ``folder``, as a path or else as a pattern."""
    with suppress(OSError, ValueError, RuntimeError):  # Most settings are no paths.
        path = Path(text).expanduser()
        if _MAY_BE_A_PATH.search(text) and (folder / path).exists():
            return [folder / path]
        if _MAY_BE_A_PATH.search(pattern := _PLACEHOLDER.sub("*", str(path))) and text:
            found = glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
            return [folder / each for each in sorted(found)]
    return []


def _files(path: Path) -> Iterator[Path]:
    """A file, or a folder's files without the hidden ones, bytecode and our own results."""
    if path.is_file():
        yield path
    seen = set()
    for folder, inner, names in os.walk(path, followlinks=True):
        real = Path(folder).resolve()
        if real in seen or (Path(folder) != path and (real / CACHE_FOLDER / "lock").exists()):
            inner.clear()
            continue
        seen.add(real)
        inner[:] = sorted(each for each in inner if each[0] != "." and each != "__pycache__")
        files = (Path(folder, name) for name in sorted(names) if name[0] != ".")
        yield from filter(Path.is_file, files)


def _hash(paths: list[Path]) -> str:
    """It does not depend on where the paths lie, so a project may move, or run on many machines."""
    digest = sha256()
    for path in paths:
        for file in _files(path):
            digest.update(
                os.fsencode(file.relative_to(path).as_posix() + path.name * (len(paths) > 1))
            )
            with suppress(OSError), file.open("rb") as stream:  # Nor could a fit have read it.
                digest.update(file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def _command_words(run: str, folder: Path) -> list[str]:
    """A command's words and their parts, as in --data=a.csv, and a Python script's own modules."""
    words = re.split(r"""[\s=,;()'"]+""", run)
    with suppress(ValueError):
        for word in shlex.split(run):
            words += [word, word.partition("=")[2]]
    for flag, module in pairwise(words[:]):
        if flag == "-m":
            words += [f"{module.partition('.')[0]}{ending}" for ending in (".py", "")]
    for word in words:  # The list grows as imports are found.
        for script in _matches(word, folder) if word.endswith(".py") else ():
            for module in imports(script):
                beside = (
                    Path(word.partition("/**")[0]).parent / module.partition(".")[0]
                ).as_posix()
                words += [
                    each for each in (f"{beside}.py", f"{beside}/**/*.py") if each not in words
                ]
    return list(dict.fromkeys(words))


def require_files(declared: Iterable[str], folder: Path) -> None:
    """Refuse a declared file that is in neither the config's folder nor the working one."""
    for name in declared:
        if not (_matches(name, folder) or _matches(name, Path())):
            raise InputError(f"files: found no {name!r} beside the config or in the working folder")


class Inputs:
    """Finds and hashes files, reading each once.

    Parameters
    ----------
    folder : Path
        The config's.

    Attributes
    ----------
    hashes : dict
        For each text that has named a file or a folder, a hash of what it holds.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._found: dict[tuple[str, bool], str] = {}
        self._commands: dict[str, list[str]] = {}
        self.hashes: dict[str, str] = {}

    def named(self, text: str, *, by_command: bool = False) -> str:
        """A hash of what ``text`` names, or "" if it names nothing.

        A command starts in the config's folder. A plug-in starts in the working one, but may as
        well look beside itself, so both count.
        """
        if (text, by_command) not in self._found:
            folders = dict.fromkeys([self._folder] if by_command else [Path.cwd(), self._folder])
            places = [_matches(text, each) for each in folders]
            found = " ".join(dict.fromkeys(_hash(paths) for paths in places if paths))
            self._found[text, by_command] = found
            if found:
                self.hashes[text] = found
        return self._found[text, by_command]

    def _of_command(self, run: str) -> list[str]:
        if run not in self._commands:
            words = _command_words(run, self._folder)
            self._commands[run] = [self.named(word, by_command=True) for word in words]
            name = next(filter(None, words), "")
            if Path(name).name == name and (program := shutil.which(name)):
                self.hashes[f"the program {name}"] = found = _hash([Path(program)])
                self._commands[run].append(found)
        return self._commands[run]

    def of(self, choice: Choice) -> list[str]:
        """The hashes of all that a DGP's, a method's or a measure's settings name."""
        is_command = choice.name == "command"
        texts = sorted(texts_in(list(choice.settings.values())))
        found = [self.named(text, by_command=is_command) for text in texts]
        return found + (self._of_command(choice.settings["run"]) if is_command else [])
