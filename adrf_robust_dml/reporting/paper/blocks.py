"""The parts of a document, each of which can be written as Markdown or as HTML."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol
from urllib.parse import quote

from markupsafe import Markup

from adrf_robust_dml.core.escaping import for_markdown
from adrf_robust_dml.presentation import pages
from adrf_robust_dml.presentation.sheets import Sheet


class Block(Protocol):
    """``folder`` is where the document will lie, which links start from."""

    def markdown(self, folder: Path) -> str: ...

    def html(self, folder: Path) -> Markup: ...


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return file.resolve().as_posix()


@dataclass(frozen=True)
class FileLink:
    """A link, or the words "not run" if its file is absent."""

    file: Path
    text: str = ""

    def markdown(self, folder: Path) -> str:
        text = for_markdown(self.text or self.file.name)
        place = _relative(self.file, folder)
        return f"[{text}]({quote(place)})" if self.file.exists() else "not run"

    def html(self, folder: Path) -> Markup:
        link = pages.link(_relative(self.file, folder), self.text or self.file.name)
        return link if self.file.exists() else Markup("not run")


Piece = str | FileLink


def _markdown(piece: Piece, folder: Path) -> str:
    return for_markdown(piece) if isinstance(piece, str) else piece.markdown(folder)


def _html(piece: Piece, folder: Path) -> str:
    return piece if isinstance(piece, str) else piece.html(folder)


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2

    def markdown(self, folder: Path) -> str:
        return f"{'#' * self.level} {for_markdown(self.text)}"

    def html(self, folder: Path) -> Markup:
        return pages.heading(self.text, self.level)


class Paragraph:
    def __init__(self, *pieces: Piece) -> None:
        self.pieces = pieces

    def markdown(self, folder: Path) -> str:
        return " ".join(_markdown(piece, folder).strip() for piece in self.pieces)

    def html(self, folder: Path) -> Markup:
        return pages.paragraph(pages.joined((_html(each, folder) for each in self.pieces), " "))


@dataclass(frozen=True)
class Bullets:
    items: list[str]

    def markdown(self, folder: Path) -> str:
        return "\n".join(f"- {for_markdown(item)}" for item in self.items)

    def html(self, folder: Path) -> Markup:
        return pages.bullets(self.items)


@dataclass(frozen=True)
class Picture:
    file: Path
    caption: str

    def markdown(self, folder: Path) -> str:
        caption = for_markdown(self.caption)
        return f"![{caption}]({quote(_relative(self.file, folder))})\n\n{caption}"

    def html(self, folder: Path) -> Markup:
        return pages.figure(_relative(self.file, folder), self.caption)


@dataclass(frozen=True)
class Grid:
    """A table whose cells may be links. The first ``labels`` columns are set to the left."""

    header: list[str]
    body: list[list[Piece]]
    labels: int = 1

    @classmethod
    def of(cls, sheet: Sheet) -> "Grid":
        return cls(sheet.header, [list(row) for row in sheet.body], sheet.labels)

    def markdown(self, folder: Path) -> str:
        rule = ["---"] * self.labels + ["--:"] * (len(self.header) - self.labels)
        header = [for_markdown(name) for name in self.header]
        body = [[_markdown(cell, folder) for cell in row] for row in self.body]
        return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))

    def html(self, folder: Path) -> Markup:
        body = [[_html(cell, folder) for cell in row] for row in self.body]
        return Sheet("", self.header, body, self.labels).html()
