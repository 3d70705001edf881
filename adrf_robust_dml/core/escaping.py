"""Keep a user's text as text, whatever it is written into."""

import re
import unicodedata

HARMLESS = r"[+-]?[0-9.,]*(?:[0-9][eE][+-]?[0-9]+)?|-inf"  # Begins like a formula, but is none.
_NUMBER = re.compile(HARMLESS)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",  # At the start of a row, the line break before it would swallow it.
    "`": r"\textasciigrave{}",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "±": r"$\pm$",
}
# pdflatex stops at these characters unless they are set as mathematics.
_SYMBOLS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_LATEX |= {
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbda', 'mda')}"
    ): f"$\\{name}$"
    for name in _SYMBOLS.split()
} | {"≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "∞": r"$\infty$", "\N{MINUS SIGN}": "$-$"}


def for_terminal(text: str) -> str:
    """Replace control characters, which could move the cursor or recolour the screen."""
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def _one_line(text: str) -> str:
    return for_terminal(" ".join(text.split()))


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    bare = text.strip()
    is_formula = bare.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(bare)
    return f"'{text}" if is_formula else text


def from_spreadsheet(text: str) -> str:
    """Take off the apostrophe that ``for_spreadsheet`` put on."""
    return text[1:] if text and for_spreadsheet(text[1:]) == text else text


def for_markdown(text: str) -> str:
    """One line, with a backslash before whatever Markdown would take for markup."""
    # An underscore inside a word starts no emphasis, and names read better without the backslash.
    return re.sub(r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))


def for_latex(text: str) -> str:
    """One line, with LaTeX's special characters spelt out."""
    spelt = "".join(_LATEX.get(character, character) for character in _one_line(text))
    return re.sub("-(?=-)", "-{}", spelt)  # Two hyphens would become a dash.


def for_figure(text: str) -> str:
    """One line, in which matplotlib will not take dollar signs for mathematics."""
    return _one_line(text).replace("$", r"\$")
