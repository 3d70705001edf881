"""A spec as YAML, with each reason as a comment. PyYAML writes no comments, so we lay it out."""

import sys
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from adrf_robust_dml.estimators.robust.spec.choices import Choice, Key
from adrf_robust_dml.intake.documents import parse_yaml

_WIDTH = 100
_INDENT = "  "
_MOST_SHOWN = 8  # Doses of a list, on a screen. A file has them all.


def _inline(value: Any) -> str:
    """A value on one line. Text is quoted unless it would be read back as it is."""
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_inline(k)}: {_inline(v)}' for k, v in value.items())}}}"
    if not isinstance(value, str):
        return yaml.safe_dump(value).partition("\n")[0]
    is_word = value.replace(" ", "_").isidentifier() and parse_yaml(value, "a name") == value
    if is_word:
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=sys.maxsize).strip()


def _entry(name: str, choice: Choice, indent: str, in_full: bool) -> Iterator[str]:
    """The lines of one choice."""
    value = choice.value
    # A reason may quote a user's text, which must not end the comment.
    reason = "".join(each if each.isprintable() else " " for each in choice.reason)
    comment = f"  # {reason}" if reason else ""
    start = f"{indent}{_inline(name)}:"
    is_long = isinstance(value, list) and len(start + _inline(value)) > _WIDTH
    are_doses = isinstance(value, list) and all(isinstance(each, float) for each in value)
    if are_doses and not in_full:
        shown = [f"{each:.4g}" for each in value]
        if len(shown) > _MOST_SHOWN:
            shown[2:-1] = [f"... {len(shown) - 3:,} more ..."]
        yield f"{start} [{', '.join(shown)}]{comment}"
    elif is_long and are_doses:
        yield start + comment
        inner = indent + _INDENT
        yield textwrap.fill(
            _inline(value),
            _WIDTH,
            initial_indent=inner,
            subsequent_indent=inner + " ",
            break_on_hyphens=False,
        )
    elif is_long:
        yield start + comment
        yield from (f"{indent}{_INDENT}- {_inline(each)}" for each in value)
    else:
        yield f"{start} {_inline(value)}{comment}"


def as_yaml(choices: Mapping[Key, Choice], in_full: bool) -> str:
    """Each section's choices must stand together. Only the full text can be read back."""
    lines = []
    opened: Key = ()
    for key, choice in choices.items():
        for depth, name in enumerate(key[:-1]):
            if opened[: depth + 1] != key[: depth + 1]:
                lines.append(f"{_INDENT * depth}{_inline(name)}:")
        opened = key[:-1]
        lines += _entry(key[-1], choice, _INDENT * len(opened), in_full)
    return "\n".join(lines)
