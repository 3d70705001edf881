"""Which cells say that there is no value."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from adrf_robust_dml.core.types import Bools, Floats

SPELLINGS = {
    *("", ".", "..", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "-nan", "nat"),
    *("null", "nil", "missing", "<na>", "\\n", "#n/a", "#na"),
}
# A spreadsheet writes these where a formula failed, so a value may have been lost.
SPREADSHEET_ERRORS = {
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#spill!", "#calc!"),
    *("#getting_data", "#error!", "err:502", "err:522"),
}


def _shape(label: str) -> str:
    """The label's length and its pattern of capitals."""
    return re.sub("[a-z]", "a", re.sub("[A-Z]", "A", label))


def is_a_code(spelling: str, labels: Sequence[str]) -> bool:
    """Whether a spelling of a blank belongs among the column's other labels.

    NA among country codes is Namibia, Na among elements is sodium, and - beside + is a result.
    """
    if spelling == "-":
        return "+" in labels
    if not (spelling.isalpha() and len(spelling) <= 3 and spelling[0].isupper()):
        return False
    alike = sum(_shape(label) == _shape(spelling) for label in labels)
    return alike >= 2 and 2 * alike >= len(labels)


class MissingCodes:
    """The user's own codes for a blank. They match by value, so -999 is -999.0 too."""

    def __init__(self, given: Sequence[object]) -> None:
        self.words = {str(each).strip().lower() for each in given}
        self._numbers: list[float] = []
        self._dates: list[float] = []
        for word in self.words:
            with suppress(ValueError):
                self._numbers.append(float(word.replace(",", ".").replace("\u2212", "-")))
            if re.fullmatch(r"\d{4}-\d\d-\d\d", word):
                with suppress(ValueError):
                    self._dates.append(float(np.datetime64(word, "s").astype(np.int64)))

    def in_text(self, cells: pd.Series) -> Bools:
        """The cells that spell a code, in any letter case."""
        return cells.str.lower().isin(self.words).to_numpy(dtype=bool)

    def in_numbers(self, values: Floats) -> Bools:
        """Statistics packages store single precision, in which -99.9 is -99.90000153."""
        with np.errstate(over="ignore"):
            single = np.array(self._numbers, dtype=np.float32).astype(float)
        return np.isin(values, [*self._numbers, *single[single % 1 != 0]])

    def in_dates(self, seconds: Floats) -> Bools:
        """The times, in seconds since 1970, that fall on the midnight of a date among the codes."""
        return np.isin(seconds, self._dates)
