"""Read a file's bytes, and decode them however they were saved."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from adrf_robust_dml.core.errors import InputError

STANDARD_INPUT = "-"
_MARKS = [  # UTF-32 first: its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED, _DECODED = re.compile("[\udc80-\udcff]"), re.compile("[\x80-\ud7ff]")


def _as_cp1252(content: bytes) -> str:
    return content.decode("cp1252", errors="backslashreplace")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file, or of standard input for ``-``."""
    too_large = InputError(f"{path} is larger than the limit of {limit / 2**20:,.0f} MiB")
    try:
        if str(path) == STANDARD_INPUT:
            content = sys.stdin.buffer.read(limit + 1)
        elif path.stat().st_size > limit:
            raise too_large
        else:
            with path.open("rb") as file:
                content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limit:
        raise too_large
    return content


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte, since tables are mostly ASCII.
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(content: bytes, name: object, encoding: str | None = None) -> tuple[str, str | None]:
    """Text with ``\\n`` line ends, and the code page if one had to be assumed."""
    declared, assumed = encoding or _marked_encoding(content), None
    try:
        text = content.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if declared:
            raise InputError(f"{name} is cut off, or is not {declared} text: {error}") from None
        # Every code page agrees on digits and delimiters, so only accents can come out wrong.
        assumed = "cp1252"
        text = content.decode("utf-8", errors="surrogateescape")
        if len(_UNDECODED.findall(text)) < len(_DECODED.findall(text)):  # UTF-8 with a few slips.
            text = _UNDECODED.sub(lambda byte: _as_cp1252(bytes([ord(byte[0]) & 255])), text)
        else:
            text = _as_cp1252(content)
    if text.count("\0") < len(text) / 200:  # Fixed-width exports pad some texts with NUL.
        text = text.replace("\0", "")
    if _BINARY.search(text):
        raise InputError(f"{name} holds binary data, not text")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    return unicodedata.normalize("NFC", text), assumed
