"""SAS files: .sas7bdat, and the transport format .xpt."""

import re

import numpy as np

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Bools
from adrf_robust_dml.intake.dates import DAY
from adrf_robust_dml.intake.formats.readstat import Dataset, read_dataset
from adrf_robust_dml.intake.formats.request import Request
from adrf_robust_dml.intake.formats.typed import Variable, epoch
from adrf_robust_dml.intake.grid import Grid

# Only its format shows that a number is a time, and in which unit.
_IN_SECONDS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM.*|EURDFDT"
    r"|([BE]|IS)8601(D[NTXZ]|LX)"
)
_IN_DAYS = re.compile(
    r"DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH"
    r"|MONYY|QTRR?|WEEKDAT[EX]|WEEKDAY|WEEK[UVW]|WORDDAT[EX]|YEAR|YYMON|NLDATE.*|EURDF(DD|DE|MY)"
    r"|MINGUO|NENGO|([BE]|IS)8601DA"
)
_DURATIONS = re.compile(r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM.*|([BE]|IS)8601(T[MXZ]|LZ)")
_RECORD = 80  # A transport file is made of punched cards.
_MISSING_LETTERS = list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ_")


def _with_times(variable: Variable, name: str, form: str) -> Variable:
    for formats, unit in ((_IN_SECONDS, 1), (_IN_DAYS, DAY)):
        if formats.fullmatch(form):
            return variable.as_dates(unit * variable.numbers() + epoch("1960-01-01"))
    return variable.as_durations(variable.numbers()) if _DURATIONS.fullmatch(form) else variable


def read_sas7bdat(request: Request) -> Grid:
    """Read a SAS data set. Its times count from 1960."""
    dataset = read_dataset(request, "read_sas7bdat", user_missing=True)
    return dataset.grid(request.source, _with_times)


def _starts_with_letter(content: bytes, dataset: Dataset) -> dict[str, Bools]:
    """pyreadstat blanks .A without a word. In the file, such a blank begins with its letter."""
    start = content.index(b"HEADER RECORD*******OBS") + _RECORD
    widths = [dataset.metadata["variable_storage_width"][name] for name in dataset.columns]
    rows = len(next(iter(dataset.columns.values()), []))
    cells = np.frombuffer(content, np.uint8, rows * sum(widths), start).reshape(rows, sum(widths))
    if content[start + cells.size :].strip(b" \0"):
        raise EOFError("it ends in mid-row")
    firsts = cells[:, np.cumsum(widths) - widths]
    return dict(zip(dataset.columns, np.isin(firsts, _MISSING_LETTERS).T, strict=True))


def read_xport(request: Request) -> Grid:
    """Read a transport file that holds one data set."""
    if request.content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{request.source} holds several data sets. Export each to its own file.")
    if len(request.content) % _RECORD:
        raise EOFError("it ends in mid-record")
    dataset = read_dataset(request, "read_xport")
    has_letter = _starts_with_letter(request.content, dataset)

    def finish(variable: Variable, name: str, form: str) -> Variable:
        variable = variable.blanking(has_letter[name] & np.isnan(variable.numbers()))
        return _with_times(variable, name, form)

    return dataset.grid(request.source, finish)
