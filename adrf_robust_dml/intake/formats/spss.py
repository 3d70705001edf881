"""SPSS files: .sav, .zsav and .por."""

from adrf_robust_dml.intake.formats.readstat import read_dataset
from adrf_robust_dml.intake.formats.request import Request
from adrf_robust_dml.intake.formats.typed import Variable, epoch
from adrf_robust_dml.intake.grid import Grid

_DATES = {"DATE", "ADATE", "EDATE", "JDATE", "SDATE", "QYR", "MOYR", "WKYR", "DATETIME", "YMDHMS"}
_DURATIONS = {"TIME", "DTIME", "MTIME"}


def _with_times(variable: Variable, name: str, form: str) -> Variable:
    """SPSS counts seconds from the start of the Gregorian calendar."""
    if form in _DATES:
        return variable.as_dates(variable.numbers() + epoch("1582-10-14"))
    return variable.as_durations(variable.numbers()) if form in _DURATIONS else variable


def read_sav(request: Request) -> Grid:
    """Read a .sav or .zsav file, with its own missing codes as blanks."""
    return read_dataset(request, "read_sav", user_missing=True).grid(request.source, _with_times)


def read_por(request: Request) -> Grid:
    """Read a portable file."""
    return read_dataset(request, "read_por").grid(request.source, _with_times)
