"""MkDocs hooks that make the manual's site. ``./reproduce.sh docs`` builds it.

The site has the repository's layout, with the README as its front page. So a link such as
../DETAILED_RESULTS.md works in both without being rewritten, and MkDocs can check it.
"""

import re
from pathlib import Path

import surface
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]

# What the pages may link to, besides docs/.
LINKED = ("README.md", "DETAILED_RESULTS.md", "CITATION.cff", "LICENSE", "verification_output_full")

_EQUATION = re.compile(r"^\$\$(.+?)\$\$$", re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"\\tag\{(\w+)\}")


class _Copied(File):
    """A result's table in Markdown is a file to download, and no page of the manual."""

    def is_documentation_page(self) -> bool:
        return False


def _api_uri(title: str) -> str:
    return f"api/{title.lower().replace(' ', '-')}.md"


def _entry(public: object) -> str:
    """The names that a config gives it, if any, and the directive that draws its docstring."""
    entry = f"::: {surface.path_of(public)}"
    if names := surface.names_in_configs(public):
        entry += f"\n\nIn a config: {', '.join(f'`{name}`' for name in names)}."
    return entry


def on_config(config: MkDocsConfig) -> None:
    reference = [{title: _api_uri(title)} for title in surface.pages()]
    config.nav.append({"API reference": reference})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Put the pages under docs/, and add the files that they link to and the API reference."""
    for file in list(files):
        if file.src_dir == config.docs_dir:
            files.remove(file)

    for name in ("docs", *LINKED):
        for path in [ROOT / name, *sorted((ROOT / name).rglob("*"))]:
            relative = path.relative_to(ROOT)
            if path.is_file() and not any(part.startswith(".") for part in relative.parts):
                kind = _Copied if name == "verification_output_full" else File
                files.append(kind(relative.as_posix(), str(ROOT), config.site_dir, False))

    for title, objects in surface.pages().items():
        blocks = [f"# {title}", *map(_entry, objects)]
        files.append(File.generated(config, _api_uri(title), content="\n\n".join(blocks)))
    return files


def _as_mathml(equation: re.Match[str]) -> str:
    """Browsers draw MathML themselves, so the equations need no script and no network."""
    number = "".join(f"<span>({each})</span>" for each in _NUMBER.findall(equation[1]))
    mathml = convert(_NUMBER.sub("", equation[1]), display="block")
    # The converter passes on a command that it does not know, as if it were a variable's name.
    if unknown := re.findall(r">(\\[A-Za-z]+)<", mathml):
        raise PluginError(f"cannot draw {unknown[0]} in the equation {equation[0]}")
    return f'\n<div class="equation">{mathml}{number}</div>\n'


def on_page_markdown(markdown: str, **_: object) -> str:
    return _EQUATION.sub(_as_mathml, markdown)
