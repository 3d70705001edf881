"""Offline HTML pages, built from blocks. A ``str`` is always text; only ``Markup`` is markup."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from markupsafe import Markup

# The policy lets a page load the pictures beside it, and neither a script nor another site.
_SHELL = Markup("""\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" \
content="default-src 'none'; img-src 'self' file: data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<main>
<h1>{title}</h1>
{body}
</main>
</body>
</html>
""")


def page_style() -> Markup:
    """The style sheet, which goes into every page."""
    return Markup(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))


def html_page(title: str, blocks: list[Markup]) -> str:
    """A whole page: ``title`` as its main heading, and then the blocks."""
    return str(_SHELL.format(title=title, style=page_style(), body=Markup("\n").join(blocks)))


def heading(text: str, level: int = 2) -> Markup:
    return Markup("<h{0:d}>{1}</h{0:d}>").format(level, text)


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text)


def lead(text: str) -> Markup:
    """A paragraph in large type."""
    return Markup('<p class="lead">{}</p>').format(text)


def aside(text: str) -> Markup:
    """A paragraph in small, grey type."""
    return Markup('<p class="quiet">{}</p>').format(text)


def caution(text: str) -> Markup:
    """A paragraph in a box that draws the eye."""
    return Markup('<div class="caution">{}</div>').format(paragraph(text))


def cautions(title: str, items: Iterable[str]) -> Markup:
    """A list in such a box, under its title."""
    return Markup('<div class="caution"><p><b>{}</b></p>{}</div>').format(title, bullets(items))


def bullets(items: Iterable[str]) -> Markup:
    return Markup("<ul>\n{}</ul>").format(Markup().join(map(Markup("<li>{}</li>\n").format, items)))


def preformatted(text: str) -> Markup:
    """Text that keeps its spaces and lines, such as a config."""
    return Markup('<pre tabindex="0">{}</pre>').format(text)


def joined(parts: Iterable[str], separator: str = ", ") -> Markup:
    """Text and links in one line. ``str.join`` and f-strings would turn the links into text."""
    return Markup.escape(separator).join(parts)


def link(href: str, text: str) -> Markup:
    """``href`` is a file's path from the page's folder, with forward slashes, and not a URL."""
    return Markup('<a href="{}">{}</a>').format(quote(href), text)


def side_by_side(blocks: Iterable[Markup]) -> Markup:
    """In two columns, where the screen is wide enough."""
    return Markup('<div class="pair">\n{}\n</div>').format(Markup("\n").join(blocks))


def embedded_figure(sources: list[str], summary: str, caption: str) -> Markup:
    """A picture by its data URL. A second URL, if there is one, is shown on a phone."""
    narrow = map(Markup('<source media="(max-width: 600px)" srcset="{}">').format, sources[1:])
    shell = Markup(
        '<figure><picture>{}<img src="{}" alt="{}"></picture><figcaption>{}</figcaption></figure>'
    )
    return shell.format(Markup().join(narrow), sources[0], summary, caption)


def figure(src: str, caption: str) -> Markup:
    """A picture, by its path as in ``link``. It leads to itself, to be enlarged on a phone."""
    words = Markup.escape(caption).striptags()
    picture = Markup('<img src="{}" alt="{}">').format(quote(src), words)
    shell = Markup("<figure>{}<figcaption>{}</figcaption></figure>")
    return shell.format(link(src, picture), caption)
