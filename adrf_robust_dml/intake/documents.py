"""YAML as people write it, within limits."""

import re
from pathlib import Path
from typing import Any

import yaml

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.intake.text import decode, read_bytes

# Our choices: far above any config that a person writes, and still refused in seconds.
MAX_BYTES = 2**20
MAX_DEPTH = 30
MAX_VALUES = 100_000

_SCALARS = {
    "int": r"[-+]?\d+(_\d+)*",
    "float": r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?",
}


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, 010 as ten, and dates and ``1:30`` as text."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {
    first: [(tag, form) for tag, form in resolvers if tag.endswith(("bool", "null", "merge"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _kind, _form in _SCALARS.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(f"{_form}$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))
_Loader.add_constructor("tag:yaml.org,2002:str", lambda _, node: str(node.value).strip())


def _check_size(text: str, name: object) -> None:
    """Count the values that aliases would expand to, without expanding them."""
    total = 0
    sizes: dict[str | None, int] = {}  # Of each closed list or mapping, by its anchor.
    opened: list[tuple[str | None, int]] = []  # Each open one's anchor, and the total before it.
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            is_open = any(anchor == event.anchor for anchor, _ in opened)
            # An alias inside its own anchor would expand for ever.
            total += MAX_VALUES if is_open else sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        elif isinstance(event, yaml.NodeEvent):
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, total))
            total += 1
        if len(opened) > MAX_DEPTH:
            raise InputError(f"{name} is nested deeper than the limit of {MAX_DEPTH} levels")
        if total > MAX_VALUES:
            raise InputError(f"{name} holds over {MAX_VALUES:,} values once aliases are expanded")


def parse_yaml(text: str, name: object) -> Any:
    """The value of one YAML document, or None if it is empty. ``name`` is for messages."""
    # Editors and web pages leave tabs and no-break spaces, which YAML does not count as spaces.
    text = text.replace("\N{NO-BREAK SPACE}", " ").expandtabs(2)
    text = re.sub(r"(?m)^```\w*$", "", text)  # And a copy from a README brings its code fence.
    try:
        _check_size(text, name)
        documents = [each for each in yaml.load_all(text, _Loader) if each is not None]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{name}{line}: {error.problem}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, TypeError, AttributeError, LookupError) as error:
        raise InputError(f"{name} is not valid YAML: {error}") from None
    if len(documents) > 1:
        raise InputError(f"{name} holds {len(documents)} YAML documents; give each its own file")
    return documents[0] if documents else None


def read_yaml(path: Path) -> Any:
    """Read a YAML file in any usual encoding.

    Parameters
    ----------
    path : Path
        The file, or ``-`` for standard input.

    Returns
    -------
    object
        Plain lists, dicts, numbers and text; or None, if the file holds no document.

    Raises
    ------
    InputError
        If it is not valid YAML, gives a key twice, or is past a limit on size.
    """
    return parse_yaml(decode(read_bytes(path, MAX_BYTES), path)[0], path)


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """The key and the value of a ``--set key=value``."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set takes key=value, such as n=400, not {assignment!r}")
    return key, parse_yaml(text, f"--set {key}")
