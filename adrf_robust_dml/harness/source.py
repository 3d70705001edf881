"""Hashes of source files; apart from the cache's keys, so that reporting loads no estimator."""

from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_CANNOT_MOVE_A_RESULT = ("presentation", "reporting", "analysis", "cli")


def hash_files(paths: Iterable[Path]) -> str:
    """A hash of the files' names and contents, whichever line endings they have."""
    digest = sha256()
    for path in sorted(paths, key=Path.as_posix):
        digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def source_hash() -> str:
    """A hash of all of this package's code that a fit's result can depend on."""
    return hash_files(
        path
        for path in (*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.R"))
        if path.relative_to(PACKAGE).parts[0] not in _CANNOT_MOVE_A_RESULT
    )
