"""Which kinds of study go together. Any other combination is refused by name."""

from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.core.errors import InputError

_TWO_WAY = "--cluster A,B"
_SEVERAL_DOSES = "several treatments"

# Each option, the one that it needs, and what that one names.
_NEEDS = [
    ("--horizon", "--event", "the column that says how each follow-up ended"),
    ("--cause", "--event", "the column that says how each follow-up ended"),
    ("--lags", "--time", "the column of dates or times"),
]

# Each pair that cannot be given together, and why.
_CLASHES = [
    ("--event", "--person-time", "one gives a risk and the other a rate. Choose one"),
    ("--event", _SEVERAL_DOSES, "a risk is given for one dose. Make the others covariates"),
    ("--event", "--lags", "a follow-up has one dose, taken at its start"),
    ("--event", "--time", "the time followed is the --outcome. Make a date of entry a covariate"),
    ("--lags", "--strata", "lags need a series, and strata a sample survey"),
    ("--lags", _SEVERAL_DOSES, "lags are for one dose. Make the others covariates"),
    ("--lags", _TWO_WAY, "one column names the series, and their shared days are allowed for"),
    ("--strata", _TWO_WAY, "a survey has one column of sampling units within its strata"),
]


def _given(request: Request, treatments: list[str], clusters: list[str]) -> set[str]:
    """The options in use, as the messages call them."""
    names = ("event", "horizon", "cause", "person_time", "time", "lags", "strata")
    given = {f"--{name.replace('_', '-')}" for name in names if getattr(request, name) is not None}
    if len(clusters) > 1:
        given.add(_TWO_WAY)
    if len(treatments) > 1:
        given.add(_SEVERAL_DOSES)
    return given


def check_combination(request: Request, treatments: list[str], clusters: list[str]) -> None:
    """Raise an InputError if an option lacks one that it needs, or clashes with another."""
    if len(clusters) > 2:
        raise InputError(f"--cluster takes one or two columns, not {len(clusters)}")
    given = _given(request, treatments, clusters)
    if {"--strata", "--time"} <= given and not clusters:
        raise InputError(
            "--strata cannot be combined with --time unless --cluster names the sampling units: "
            "blocks of time are not drawn within strata. Or make the time a covariate."
        )
    for option, needed, meaning in _NEEDS:
        if option in given and needed not in given:
            raise InputError(f"{option} needs {needed}, {meaning}")
    for first, second, why in _CLASHES:
        if {first, second} <= given:
            raise InputError(f"{first} cannot be combined with {second}: {why}.")
