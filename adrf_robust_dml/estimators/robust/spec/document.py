"""``Spec``: the choices of an analysis, as a user reads them, stores them and gives them back."""

import os
from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from types import MappingProxyType
from typing import Any

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.files import write_text
from adrf_robust_dml.estimators.robust.spec.choices import Choice, Key
from adrf_robust_dml.estimators.robust.spec.schema import VERSION, all_sections, checked_values
from adrf_robust_dml.estimators.robust.spec.text import as_yaml
from adrf_robust_dml.intake.documents import read_yaml

_HEADER = """\
# The choices of an analysis by adrf-robust-dml, each with its reason.
# Give it back with: adrf fit FILE --spec spec.yaml
# Edit a value to fix it. Delete a line to have it chosen from the data.
"""


def _nested(values: Mapping[Key, Any]) -> dict[str, Any]:
    """From values by key to sections within sections."""
    tree: dict[str, Any] = {}
    for key, value in values.items():
        section = tree
        for name in key[:-1]:
            section = section.setdefault(name, {})
        section[key[-1]] = deepcopy(value)
    return tree


def _read_only(value: Any) -> Any:
    """So that an attempt to edit a spec in place fails, and is not silently lost."""
    if isinstance(value, dict):
        return MappingProxyType({name: _read_only(each) for name, each in value.items()})
    return value


def _by_section(choices: Mapping[Key, Choice]) -> dict[Key, Choice]:
    """The outer sections in their usual order, and each inner one's keys together."""
    places: dict[Key, int] = {(name,): k for k, name in enumerate(all_sections())}

    def place(key: Key) -> list[int]:
        return [places.setdefault(key[: k + 1], len(places)) for k in range(len(key))]

    return {key: choices[key] for key in sorted(choices, key=place)}


class Spec(Mapping[str, Any]):
    """The choices of an analysis. It prints each with its reason.

    A fit's ``spec_`` holds every choice that was made from the data. A spec that is given to
    ``RobustADRF`` or ``analyse`` may be partial: what it leaves out is chosen. It is a read-only
    mapping of sections, and two specs are equal if their values are. docs/spec.md lists the keys.

    Parameters
    ----------
    values : mapping, optional
        Sections of keys, as in spec.yaml. A key whose value is None is left out.

    Raises
    ------
    InputError
        For an unknown key, a wrong value or a later version. The message names the key.

    Examples
    --------
    >>> import numpy as np
    >>> from adrf_robust_dml import RobustADRF, Spec
    >>> rng = np.random.default_rng(0)
    >>> t = rng.uniform(1, 20, size=200)
    >>> y = np.log(t) + rng.normal(size=200)
    >>> spec = Spec({"exposure": {"logarithmic": True}})
    >>> fit = RobustADRF(spec=spec).fit(None, y, treatment=t)
    >>> fit.spec_["outcome"]["kind"], fit.spec_.reason("outcome", "kind")
    ('gaussian', 'the outcome can be negative')
    >>> fit.spec_.reason("exposure", "logarithmic")
    'the spec gives it, though the default here is false'
    """

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        checked = checked_values({} if values is None else values)
        self.choices = _by_section({key: Choice(value) for key, value in checked.items()})

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Spec":
        """Read a spec.yaml. Its reasons are comments, and are not read.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Spec
        """
        if (values := read_yaml(Path(path).expanduser())) is None:
            raise InputError(f"the spec {path} is empty")
        return cls(values)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file that ``Spec.read`` and ``adrf fit --spec`` take back.

        Parameters
        ----------
        path : str or path
        """
        write_text(Path(path).expanduser(), self.to_yaml())

    def to_yaml(self) -> str:
        """The text of spec.yaml.

        Returns
        -------
        str
            Every value in full, with its reason as a comment.
        """
        return f"{_HEADER}version: {VERSION}\n{as_yaml(self.choices, in_full=True)}\n"

    def to_dict(self) -> dict[str, Any]:
        """A copy that can be edited, and given wherever a spec is taken.

        Returns
        -------
        dict
            The sections, without the reasons.
        """
        return _nested({key: choice.value for key, choice in self.choices.items()})

    def reason(self, *key: str) -> str:
        """Why a choice was made.

        Parameters
        ----------
        *key : str
            Its sections and its name, as in ``reason("covariates", "age", "enters")``.

        Returns
        -------
        str
            A clause that could follow "because". It is empty in a spec that no fit made.
        """
        return self.choices[key].reason

    def __getitem__(self, name: str) -> Any:
        own = {key: each.value for key, each in self.choices.items() if key[0] == name}
        return _read_only(_nested(own)[name])

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(key[0] for key in self.choices))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        return as_yaml(self.choices, in_full=False) or "Spec()"


def spec_of(choices: Mapping[Key, Choice]) -> Spec:
    """The spec of choices that a fit has made. They are not checked."""
    spec = Spec.__new__(Spec)
    spec.choices = _by_section(choices)
    return spec
