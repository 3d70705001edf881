"""Read a file's bytes, and decode them however they were saved."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path
from typing import IO

import numpy as np

from adrf_robust_dml.core.errors import InputError

STANDARD_INPUT = "-"
CHUNK_BYTES = 2**18  # Small enough for the processor's cache.
_MARKS = [  # UTF-32 first: its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\ud800-\udfff]")
_UNDECODED, _DECODED = re.compile("[\udc80-\udcff]"), re.compile("[\x80-\ud7ff]")


def _as_cp1252(content: bytes) -> str:
    return content.decode("cp1252", errors="backslashreplace")


def _chunks(file: IO[bytes], limit: int, expected: int = 0) -> list[bytes] | None:
    """None if there is more than the limit. One read would set aside memory for all of that."""
    chunks = []
    size = 0
    while size <= limit and (chunk := file.read(max(CHUNK_BYTES, expected - size))):
        chunks.append(chunk)
        size += len(chunk)
    return chunks if size <= limit else None


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file, or of standard input for ``-``."""
    try:
        if str(path) == STANDARD_INPUT:
            chunks = _chunks(sys.stdin.buffer, limit)
        elif (size := path.stat().st_size) > limit:
            chunks = None
        else:
            with path.open("rb") as file:
                chunks = _chunks(file, limit, size)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if chunks is None:
        raise InputError(f"{path} is larger than the limit of {limit / 2**20:,.0f} MiB")
    return b"".join(chunks)


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark or a pattern of zeros shows, if either does."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte, since tables are mostly ASCII.
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def either_encoding(content: bytes) -> str:
    """One cell of a binary file, whose stated encoding proved wrong."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return _as_cp1252(content)


def decode(content: bytes, name: object, encoding: str | None = None) -> tuple[str, str | None]:
    """Text with ``\\n`` line ends, and the code page if one had to be assumed."""
    declared = encoding or _marked_encoding(content)
    assumed = None
    try:
        text = content.decode(declared or "utf-8")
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
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}") from None
    if "\0" in text and text.count("\0") < len(text) / 200:  # Exports pad some texts with NUL.
        text = text.replace("\0", "")
    if _BINARY.search(text):
        raise InputError(f"{name} holds binary data, not text")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    return unicodedata.normalize("NFC", text), assumed


def _is_tidy(lines: bytes) -> bool:
    """Whether ``decode`` would change nothing in them but Windows' line ends."""
    codes = np.frombuffer(lines, dtype=np.uint8)
    if codes[codes < ord(" ")].tobytes().translate(None, b"\t\r\n"):
        return False
    if b"\r" in lines:
        returns = np.flatnonzero(codes == ord("\r"))
        if lines.endswith(b"\r") or (codes[returns + 1] != ord("\n")).any():
            return False
    try:
        return lines.isascii() or unicodedata.is_normalized("NFC", lines.decode())
    except UnicodeDecodeError:
        return False


def as_utf8(content: bytes, name: object, encoding: str | None = None) -> tuple[bytes, str | None]:
    """As ``decode``, but in UTF-8, and a line may end in ``\\r\\n``. Most files are not copied."""
    bare = content.removeprefix(codecs.BOM_UTF8)
    start = 0
    if encoding is None and re.match(rb"\s*[!-~]", bare):
        while start < len(bare):
            # A chunk ends with a line, so that it cuts no character in two.
            end = bare.find(b"\n", start + CHUNK_BYTES, start + 2 * CHUNK_BYTES) + 1
            end = end or start + 2 * CHUNK_BYTES
            if not _is_tidy(bare[start:end]):
                break
            start = end
        else:
            return bare, None
    text, assumed = decode(content, name, encoding)
    return text.encode(), assumed
