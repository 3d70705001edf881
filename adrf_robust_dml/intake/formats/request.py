"""What every format's reader is given, and how its failures are told."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.threads import catching
from adrf_robust_dml.intake.grid import ReadOptions, name_key

MAX_BYTES = 2**30  # Of a file, and of what it unpacks to.


@dataclass(frozen=True)
class Request:
    """``source`` names the file in messages, and the ``wanted`` names help to find its table."""

    content: bytes
    source: str
    wanted: Sequence[str]
    options: ReadOptions

    def named(self, kind: str, names: Sequence[str]) -> int:
        """The position of the one that --sheet names."""
        sheet = self.options.sheet or ""
        if sheet in names:
            return names.index(sheet)
        keys = list(map(name_key, names))
        if name_key(sheet) not in keys:
            raise InputError(f"{self.source}: {unknown(kind, sheet, names)}")
        return keys.index(name_key(sheet))


def check_unpacked(size: int, source: str) -> None:
    """Refuse content that is past the limit once it is unpacked."""
    if size > MAX_BYTES:
        raise InputError(f"{source} unpacks to more than the limit of {MAX_BYTES / 2**30:g} GiB")


@contextmanager
def blaming_the_file(source: str, kind: str) -> Iterator[None]:
    """The libraries raise all sorts of errors on a damaged file."""
    try:
        with catching():
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise InputError(f"{source} is cut off, damaged or not {kind}: {cause:.200}") from error
