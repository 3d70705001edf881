"""Expand an experiment into its fits, checking every name and setting before any work."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from adrf_robust_dml.core.arguments import checked, parameters
from adrf_robust_dml.core.errors import InputError, unknown
from adrf_robust_dml.core.names import resolve
from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.harness.available import check_available, program_versions, without_missing
from adrf_robust_dml.harness.config import MAX_FITS, Block, Experiment, as_list
from adrf_robust_dml.harness.fingerprint import Keys
from adrf_robust_dml.harness.fits import Choice, Fit
from adrf_robust_dml.harness.implied import ESTIMATES, with_implied_views
from adrf_robust_dml.harness.inputs import require_files
from adrf_robust_dml.harness.stored import Stored, stored_experiment
from adrf_robust_dml.measures import MEASURES
from adrf_robust_dml.measures.trial import COLUMNS

_MAX_SETTINGS = 200_000
_OUTCOME_COLUMNS = ("converged", "status", "error")


@dataclass(frozen=True)
class Kind:
    """One of the three things that a config chooses."""

    noun: str
    table: Mapping[str, Callable[..., Any]]
    name_key: str
    supplied: tuple[str, ...]  # The arguments that the harness fills in.


DATA = Kind("DGP", DGPS, "dgp", ("seed",))
METHOD = Kind("method", METHODS, "name", ("random_state",))
MEASURE = Kind("measure", MEASURES, "name", ("trial",))


def _choose(kind: Kind, cell: dict[str, Any]) -> Choice:
    """Check one combination of a block's settings against the function that they are for."""
    name, label = cell.pop(kind.name_key), cell.pop("label", None)
    function = resolve(kind.noun, name, kind.table)
    try:
        if taken := set(cell) & set(kind.supplied):
            raise InputError(f"{taken.pop()} is set by the harness; use seeds and first_seed")
        settings = checked(function, cell)
        for argument, declared in parameters(function).items():
            is_named = declared.kind not in (declared.VAR_KEYWORD, declared.VAR_POSITIONAL)
            is_given = argument in settings or argument in kind.supplied
            is_given |= kind is METHOD and argument == "grid"  # The experiment's, by default.
            if is_named and declared.default is declared.empty and not is_given:
                raise InputError(f"the setting {argument!r} is required")
    except InputError as error:
        raise InputError(f"{kind.noun} {name}: {error}") from None
    # Settings travel as JSON, so one that converts to a richer type is converted again on use.
    plain = {k: v if isinstance(v, int | float) else cell[k] for k, v in settings.items()}
    return Choice(name, plain, name if label is None else str(label))


def _expand(kind: Kind, blocks: list[Block]) -> list[Choice]:
    """Every combination of the lists in each block."""
    choices: list[Choice] = []
    for block in blocks:
        levels = {key: as_list(block[key]) for key in (kind.name_key, *block)}
        if prod(map(len, levels.values())) + len(choices) > _MAX_SETTINGS:
            raise InputError(f"the {kind.noun} settings exceed {_MAX_SETTINGS:,} combinations")
        for values in product(*levels.values()):
            choices.append(_choose(kind, dict(zip(levels, values, strict=True))))
    seen = set()
    for choice in choices:
        described = f"{choice.label} {json.dumps(choice.settings, sort_keys=True)}"
        if described in seen:
            raise InputError(f"the {kind.noun} {described.removesuffix(' {}')} is listed twice")
        seen.add(described)
    return choices


def _check_shared_settings(measures: tuple[Choice, ...]) -> None:
    """Settings of one name share a column, which must not mislabel a recorded estimate."""
    for own, other in product(measures, repeat=2):
        declared = parameters(MEASURES[own.name]) if own.name in ESTIMATES else {}
        for key, value in other.settings.items():
            if key in declared and own.settings.get(key, declared[key].default) != value:
                raise InputError(
                    f"the measures {own.name} and {other.name} share the column {key!r}, "
                    "so give both the same single value"
                )


class Plan:
    """An experiment's grid of fits, with every name and setting checked.

    Parameters
    ----------
    experiment : Experiment
    folder : Path, optional
        The config's, in which commands start. If it is given, each one's program must be found.

    Attributes
    ----------
    data, methods, measures : list of Choice
        Every combination of the settings in each block.
    measure_sets : list of tuple
        Every way to take one choice from each block of measures.
    stored : Stored or None
        The rows of the run that the experiment extends.
    programs : dict
        For each method's name, the versions of any programs outside Python that it runs.
    skipped : list of str
        A line for each cause for which ``skip_missing`` left something out.
    seeds : range
    size : int
        The number of fits.
    factors, values : list of str
        The main CSV's columns: those that identify a fit, and those known to be measured.

    Examples
    --------
    >>> from adrf_robust_dml.harness.config import parse_experiment
    >>> data = {"dgp": "parabola", "p": [0, 0.1]}
    >>> plan = Plan(parse_experiment({"name": "x", "seeds": 3, "data": data, "methods": "shift"}))
    >>> plan.size, plan.factors
    (6, ['dgp', 'p', 'method', 'seed'])
    """

    def __init__(self, experiment: Experiment, folder: Path | None = None) -> None:
        earlier = stored_experiment(experiment)
        stored = _expand(METHOD, earlier.methods) if earlier else []
        self.skipped: list[str] = []
        if experiment.skip_missing:
            experiment, self.skipped = without_missing(experiment, {each.name for each in stored})
        self.experiment = experiment
        self.folder = None if folder is None else str(folder.absolute())
        if folder is not None:
            require_files(experiment.files, folder)
        self.data = _expand(DATA, experiment.data)
        self.methods = _expand(METHOD, experiment.methods)
        to_fit = [method for method in self.methods if method not in stored]
        for kind, choices in ((DATA, self.data), (METHOD, to_fit)):
            for name in dict.fromkeys(choice.name for choice in choices):
                check_available(kind.noun, name, kind.table)
        self.programs = {method.name: program_versions(method.name) for method in to_fit}
        for method in to_fit:
            if method.name == "command" and self.folder:
                if "working_directory" in method.settings:
                    raise InputError("a command's working_directory is the config's folder")
                METHODS["command"](**method.settings, working_directory=self.folder).words()
        # A grid that every method is set to is the experiment's, unless it has another.
        first, *others = (method.settings.get("grid") for method in self.methods)
        is_shared = isinstance(first, int | list) and all(each == first for each in others)
        self._grid = experiment.grid or (first if is_shared else None)
        measures = [_expand(MEASURE, [block]) for block in experiment.measures]
        self.seeds = range(experiment.first_seed, experiment.first_seed + experiment.seeds)
        self.size = len(self.data) * len(self.methods) * prod(map(len, measures)) * experiment.seeds
        if self.size > MAX_FITS:
            raise InputError(f"the grid has {self.size:,} fits, and the limit is {MAX_FITS:,}")
        self.measure_sets = list(product(*measures))
        for measure_set in self.measure_sets:
            _check_shared_settings(measure_set)
        self.measures = [choice for choices in measures for choice in choices]

        def settings(choices: list[Choice]) -> list[str]:
            return list(dict.fromkeys(key for choice in choices for key in choice.settings))

        self.factors = ["dgp", *settings(self.data), "method", *settings(self.methods)]
        self.factors += [*settings(self.measures), "seed"]
        declared = [COLUMNS.get(resolve("measure", m.name, MEASURES)) for m in self.measures]
        self.values = list(dict.fromkeys(name for names in declared for name in names or ()))
        self.values += ["seconds"] * experiment.timed
        columns = [*self.factors, *self.values, *_OUTCOME_COLUMNS]
        if clash := [name for name in columns if columns.count(name) > 1]:
            raise InputError(f"two different things would share the column {clash[0]!r}")
        if None not in declared:
            self._check_views(columns)
        self.stored = Stored(experiment.extends, stored) if experiment.extends else None
        if self.stored:
            self.stored.check_plan(experiment, self.fits())

    def _check_views(self, columns: list[str]) -> None:
        experiment = with_implied_views(self.experiment, self.factors)
        for view in (*experiment.summaries, *experiment.tables, *experiment.figures):
            for column in view.columns_used() if view.source is None else ():
                if column not in columns:
                    raise InputError(f"{view.name}: {unknown('column', column, columns)}")

    def _fit(self, data: Choice, method: Choice, measures: tuple[Choice, ...], seed: int) -> Fit:
        return Fit(data, method, measures, seed, self.experiment.timed, self.folder, self._grid)

    def cache_keys(self) -> Keys:
        """The keys of this plan's fits, from the user's files as they are now."""
        choices = [*self.data, *self.methods, *self.measures]
        return Keys(choices, self.folder, self.experiment.files, self.programs)

    def fits(self) -> Iterator[Fit]:
        """Every fit, lazily, in the order of the CSV's rows."""
        for data, method, measures in product(self.data, self.methods, self.measure_sets):
            yield from (self._fit(data, method, measures, seed) for seed in self.seeds)

    def by_data_set(self) -> Iterator[list[Fit]]:
        """The same fits, grouped so that each group can share a data set and its nuisance fits."""
        for data in self.data:
            for seed in self.seeds:
                pairs = product(self.methods, self.measure_sets)
                yield [self._fit(data, method, measures, seed) for method, measures in pairs]
