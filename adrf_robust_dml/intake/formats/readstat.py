"""The step that SPSS and SAS files share: from pyreadstat's lists to variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.names import require
from adrf_robust_dml.core.notes import Note
from adrf_robust_dml.intake.formats import child
from adrf_robust_dml.intake.formats.isolation import ParserFailed, isolated
from adrf_robust_dml.intake.formats.request import Request
from adrf_robust_dml.intake.formats.typed import Variable, typed_grid
from adrf_robust_dml.intake.grid import TEXT, Grid
from adrf_robust_dml.intake.text import either_encoding


@dataclass(frozen=True)
class Dataset:
    """``is_recoded`` means that the stated encoding failed, and each byte became a character."""

    columns: dict[str, list[Any]]
    metadata: dict[str, Any]
    is_recoded: bool

    def _text(self, text: str) -> str:
        return either_encoding(text.encode("latin-1", "replace")) if self.is_recoded else text

    def _variable(self, name: str) -> Variable:
        """With the file's own missing codes as blanks."""
        cells = self.columns[name]
        if self.metadata["readstat_variable_types"][name] == "string":
            given = pd.Series([each or "" for each in cells], dtype=TEXT)
            variable = Variable(given.map(self._text).astype(TEXT) if self.is_recoded else given)
        else:
            is_letter = np.array([isinstance(each, str) for each in cells], dtype=bool)  # SAS's .A
            given = pd.Series(cells, dtype=object).mask(is_letter).astype(float)
            variable = Variable(given).blanking(is_letter)
        is_code = np.zeros(len(given), dtype=bool)
        for span in self.metadata["missing_ranges"].get(name, []):
            is_code |= given.between(span["lo"], span["hi"]).to_numpy(dtype=bool)
        return variable.blanking(is_code)

    def grid(self, source: str, finish: Callable[[Variable, str, str], Variable]) -> Grid:
        """``finish`` is given each numeric variable, its name, and its format without a width."""
        variables = []
        for name in self.columns:
            variable = self._variable(name)
            if variable.cells.dtype != TEXT:
                form = self.metadata["original_variable_types"].get(name) or ""
                variable = finish(variable, name, form.upper().rstrip("0123456789."))
            labels = self.metadata["variable_value_labels"].get(name, {})
            variables.append(variable.labelled({k: self._text(v) for k, v in labels.items()}))
        notes = [Note("Some text is not in the file's encoding, so it was read as cp1252.")]
        names = [self._text(name or "") for name in self.columns]
        return typed_grid(names, variables, source, notes * self.is_recoded)


def read_dataset(request: Request, reader: str, **options: object) -> Dataset:
    """``reader`` names a function of pyreadstat."""
    require("pyreadstat", "formats")
    has_encoding = reader != "read_por"
    if has_encoding and request.options.encoding:
        options["encoding"] = request.options.encoding
    try:
        columns, metadata = isolated(child.readstat, request, reader, options)
    except ParserFailed as error:
        is_about_text = any(word in str(error) for word in ("codec", "encoding", "character set"))
        if "encoding" in options or not (has_encoding and is_about_text):
            raise
        columns, metadata = isolated(
            child.readstat, request, reader, options | {"encoding": "LATIN1"}
        )
        return Dataset(columns, metadata, is_recoded=True)
    return Dataset(columns, metadata, is_recoded=False)
