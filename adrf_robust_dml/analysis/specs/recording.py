"""The spec of a finished analysis: all that it takes to repeat it."""

from dataclasses import asdict
from typing import Any

from adrf_robust_dml.analysis import options
from adrf_robust_dml.analysis.capabilities import takes_spec
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.roles import find_all
from adrf_robust_dml.analysis.specs.taking import PYTHON_OBJECT, key_of
from adrf_robust_dml.estimators.robust.spec.choices import Choice, Key
from adrf_robust_dml.estimators.robust.spec.document import Spec, spec_of
from adrf_robust_dml.intake.grid import ReadOptions

_BLANK_DELIMITERS = {"\t": "tab", " ": "space"}  # A file's text is trimmed as it is read.


def _columns(analysis: Analysis) -> dict[str, Choice]:
    """Each role, by the table's own names. Every covariate is listed, so new data get no others."""
    study, request = analysis.study, analysis.request
    table = study.table
    time = request.time and table.find(request.time)
    clusters = find_all(table, request.cluster)
    covariates = [str(name) for name in study.covariates.columns]
    why = (
        "these are all the other columns that can be adjusted for"
        if request.covariates is None
        else ""
    )
    codes = [name for name in find_all(table, request.categorical) if name in covariates]
    return {
        "treatment": Choice([str(name) for name in study.doses.columns]),
        "outcome": Choice(table.find(request.outcome)),
        "covariates": Choice(covariates, why),
        # Only the time is adjusted for without being listed.
        "exclude": Choice([time] if time in find_all(table, request.exclude) else None),
        "categorical": Choice(codes or None),
        "weights": Choice(request.weights and table.find(request.weights)),
        "cluster": Choice(clusters[0] if len(clusters) == 1 else clusters or None),
        "strata": Choice(request.strata and table.find(request.strata)),
        "time": Choice(time),
        "event": Choice(request.event and table.find(request.event)),
        "person_time": Choice(request.person_time and table.find(request.person_time)),
    }


def _reading(reading: ReadOptions) -> dict[str, Choice]:
    """Only what the user settled. The rest is found anew, as another file may differ."""
    given = asdict(reading)
    given["delimiter"] = _BLANK_DELIMITERS.get(given["delimiter"], given["delimiter"])
    given["missing"] = list(reading.missing) or None
    return {name: Choice(value) for name, value in given.items()}


def _reference(analysis: Analysis) -> Choice:
    """The dose that the effects are against, or one for each treatment, if all have effects."""
    effects = [each.answers.effect for each in analysis.curves]
    doses = [float(effect.reference) for effect in effects if effect]
    if len(doses) < analysis.study.doses.shape[1]:
        return Choice(None)
    why = "it is the lowest level, or else a round dose near the median"
    why = why if analysis.request.reference is None else ""
    if arms := analysis.study.arms:
        return Choice(arms[int(doses[0])], why)
    return Choice(doses if analysis.is_surface else doses[0], why)


def _settings(analysis: Analysis) -> dict[str, Any] | None:
    """The method's settings, but for those that the model's sections hold."""
    has_model = any(takes_spec(each.fit) for each in analysis.curves)
    kept = {}
    for name, value in analysis.request.settings.items():
        if not (has_model and name in ("family", "robust", "spec")):
            kept[name] = options.as_plain(value, PYTHON_OBJECT)
    return kept or None


def _model(curve: Analysis) -> dict[Key, Choice]:
    """The choices of one treatment's fit."""
    if not takes_spec(curve.fit):
        return {}
    choices = dict(curve.fit.spec_.choices)
    if curve.study.has_two_doses:  # They are the grid, and no other can be given.
        del choices["grid",]
    return choices


def record(analysis: Analysis, reading: ReadOptions) -> Spec:
    """The columns' roles, the user's options, and every choice that was made from the data."""
    request, study = analysis.request, analysis.study
    grid = request.grid_setting() if analysis.is_surface else analysis.fit.grid_.tolist()
    follow_up = study.follow_up
    by_option = {
        **_columns(analysis),
        **_reading(reading),
        "lags": Choice(request.lags),
        "horizon": Choice(
            follow_up and follow_up.horizon, follow_up.horizon_reason if follow_up else ""
        ),
        "cause": Choice(request.cause),
        "level": Choice(request.level),
        "reference": _reference(analysis),
        "by": Choice(None if study.by is None else str(study.by.name)),
        "policy": Choice(request.policy),
        "method": Choice(request.method),
        "settings": Choice(_settings(analysis)),
        "seed": Choice(request.seed),
        "grid": Choice(None if study.has_two_doses else grid),
    }
    choices = {key_of(name): each for name, each in by_option.items() if each.value is not None}
    if not analysis.is_surface:
        choices |= _model(analysis)
        choices["seed",] = Choice(choices["seed",].value)  # The user need not have asked for it.
    if analysis.joint is not None:
        own = _model(analysis).items()
        choices |= {("joint", *key): each for key, each in own if key != ("seed",)}
    for part in analysis.parts:
        own = _model(part).items()
        choices |= {("curves", part.treatment, *key): each for key, each in own if key != ("seed",)}
    return spec_of(choices)
