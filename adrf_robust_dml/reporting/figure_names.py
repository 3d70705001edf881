"""Give every figure of an experiment a file of its own, on any system's disk."""

import re
from contextlib import suppress
from itertools import count
from typing import Any
from unicodedata import category, normalize

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.files import DEVICE_NAME
from adrf_robust_dml.harness.config import Figure
from adrf_robust_dml.reporting.results import Results, groups, level_text

_LONGEST_LEVEL = 60
_LONGEST_STEM = 230  # Bytes. A name may have 255, and that of the scratch file is longer.


def _level_part(level: Any) -> str:
    """Letters with their marks, digits and dots stay. A run of anything else becomes a hyphen."""
    text = normalize("NFC", level_text(level))
    kept = "".join(c if c == "." or category(c)[0] in "LMN" else "-" for c in text)
    return re.sub("-+", "-", kept)[:_LONGEST_LEVEL]


def _plain_stems(results: Results, spec: Figure) -> list[str]:
    splits = [key for key, _ in groups(results.view(spec), spec.split)] if spec.split else [()]
    stems = []
    for levels in splits:
        stem = "-".join([spec.name, *map(_level_part, levels)])
        if device := DEVICE_NAME.match(stem):
            stem = f"{device[0]}_{stem[device.end() :]}"
        stems.append(stem.encode()[:_LONGEST_STEM].decode(errors="ignore"))
    return stems


def _on_disk(stem: str) -> str:
    """Windows and macOS take names that differ in letter case for one file."""
    return normalize("NFKC", stem.upper()).casefold()


def file_stems(results: Results, spec: Figure) -> list[str]:
    """Name the files of one figure.

    Parameters
    ----------
    results : Results
        The experiment. Its other figures share the folder, so their names count too.
    spec : Figure

    Returns
    -------
    list of str
        A name without a suffix for each level of ``spec.split``, in order of appearance. Of those
        that would be one file, the first keeps its name and the others get -2, -3 and so on.
    """
    figures = {each.name: each for each in (*results.experiment.figures, spec)}
    plain: dict[str, list[str]] = {}
    for figure in sorted(figures.values(), key=lambda each: bool(each.split)):
        with suppress(InputError):  # A figure that cannot be drawn says so in its own turn.
            plain[figure.name] = _plain_stems(results, figure)
    reserved = {_on_disk(stem) for stems in plain.values() for stem in stems}
    given: set[str] = set()
    for stems in plain.values():
        for index, stem in enumerate(stems):
            if _on_disk(stem) in given:
                numbered = (f"{stem}-{k}" for k in count(2))
                stems[index] = next(name for name in numbered if _on_disk(name) not in reserved)
            given.add(_on_disk(stems[index]))
            reserved.add(_on_disk(stems[index]))
    return plain[spec.name]
