"""How each covariate enters the models, according to its kind."""

from dataclasses import dataclass, field, replace

import numpy as np

from adrf_robust_dml.core.errors import ConfoundingWarning, OverlapWarning, warn
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.additive.features import winsorise
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.seasons import TimeBasis
from adrf_robust_dml.intake.columns import Column

MAX_COVARIATES = 300
MOST_INDICATORS = 12  # A category with more levels is absorbed.
_MOST_WAVES = 30  # With no more distinct times, each is a level.
_MOST_MEANS = 20
_ALONE = 0.9


@dataclass
class Covariates:
    """
    Attributes
    ----------
    X, names : (n, d) winsorised numbers and indicators, from which the models choose terms.
    indicators : the names among those that mark a category's levels. They are never shrunk.
    categories : the level of each row, by name, for the categories that are absorbed.
    times, level_means : the source of terms that the outcome model always holds.
    adjustments : how each covariate is adjusted for, in words.
    """

    X: Floats
    names: list[str] = field(default_factory=list)
    indicators: set[str] = field(default_factory=set)
    categories: dict[str, Ints] = field(default_factory=dict)
    times: list[tuple[TimeBasis, Floats]] = field(default_factory=list)
    level_means: list[Floats] = field(default_factory=list)
    adjustments: dict[str, str] = field(default_factory=dict)

    def fixed_terms(self, rows: Ints) -> Floats:
        """Season, trend and level means, shaped (terms, rows)."""
        terms = [basis(seconds[rows]) for basis, seconds in self.times]
        terms += [means[rows] for means in self.level_means]
        return np.vstack([np.empty((0, len(rows))), *terms])

    def with_columns(self, columns: dict[str, Floats]) -> "Covariates":
        added = [winsorise(each) for each in columns.values()]
        return replace(self, X=np.column_stack([self.X, *added]), names=[*self.names, *columns])

    def with_means_for_levels(self, names: list[str], dose_scores: Floats) -> "Covariates":
        """In place of these categories' effects, hold each level's mean dose and covariates.

        This is Mundlak's device. In a linear model it gives the slopes that the effects would.
        """
        levels = Levels([self.categories[name] for name in names])
        sources = np.vstack([dose_scores, dose_scores**2, self.X.T[:_MOST_MEANS]])
        return replace(
            self,
            categories={k: codes for k, codes in self.categories.items() if k not in names},
            level_means=list(levels.fitted(sources, np.ones(len(self.X)))),
            adjustments=self.adjustments
            | dict.fromkeys(names, "each level's mean dose and mean covariates"),
        )


def filled(values: Floats) -> Floats:
    """With the median in place of blanks."""
    blank = np.isnan(values)
    if not blank.any():
        return values
    return np.where(blank, 0 if blank.all() else np.median(values[~blank]), values)


def level_codes(column: Column) -> Ints:
    """Each row's level, numbered from 0. Blank is a level, the last."""
    return np.unique(column.values, return_inverse=True)[1]


class _Sorter:
    """Gives each column its place in ``Covariates``."""

    def __init__(self, doses: Floats) -> None:
        self.doses = doses
        self.covariates = Covariates(np.empty((len(doses), 0)))
        self.columns: list[tuple[str, Floats]] = []

    def _mark_blanks(self, column: Column) -> None:
        if (blank := np.isnan(column.values)).any():
            self.columns.append((f"{column.name} (blank)", blank))

    def number(self, column: Column) -> str:
        self.columns.append((column.name, filled(column.values)))
        self._mark_blanks(column)
        return "a line, and any curve or interaction that the data call for"

    def category(self, column: Column) -> str:
        codes = level_codes(column)
        counts = np.bincount(codes)
        if np.mean(counts[codes] == 1) > _ALONE:
            warn(
                f"{column.name!r} is not adjusted for: nearly every row has a level of its own, "
                "as in an identifier.",
                ConfoundingWarning,
            )
            return "left out: it is an identifier"
        one_dose = np.zeros(len(counts))
        one_dose[codes] = self.doses
        if (one_dose[codes] == self.doses).all():
            warn(
                f"{column.name!r} is not adjusted for: the dose never varies within its levels, so "
                "no data could tell their effects from the dose's. If the dose was given by level, "
                "name the column as the cluster.",
                OverlapWarning,
            )
            return "left out: it fixes the dose"
        if len(counts) > MOST_INDICATORS or column.kind != "category":
            self.covariates.categories[column.name] = codes
        else:
            labels = [*column.labels, "(blank)"]
            for level in np.delete(np.arange(len(counts)), counts.argmax()):
                name = f"{column.name} = {labels[level]}"
                self.columns.append((name, codes == level))
                self.covariates.indicators.add(name)
        return f"an effect for each of {len(counts):,} levels"

    def time(self, column: Column) -> str:
        seconds = filled(column.values)
        distinct = len(np.unique(seconds))
        if distinct == 1:
            return self.number(column)
        one_series = len(np.unique(np.column_stack([seconds, self.doses]), axis=0)) == distinct
        if distinct <= _MOST_WAVES and not one_series and len(seconds) >= 5 * distinct:
            return self.category(column)
        if distinct < 6:
            return self.number(column)
        self.covariates.times.append((TimeBasis(seconds, column.kind == "date"), seconds))
        self._mark_blanks(column)
        return "season and trend" if column.kind == "date" else "a smooth trend"


def _most_relevant(X: Floats, doses: Floats, y: Floats) -> Ints:
    from scipy.stats import rankdata  # Slow to load, and seldom needed.

    warn(
        f"The covariates make {X.shape[1]:,} columns. Only the {MAX_COVARIATES} most correlated "
        "with the dose or the outcome are adjusted for.",
        ConfoundingWarning,
    )
    ranks = rankdata([doses, y], axis=1)
    relevance = np.abs((ranks - ranks.mean()) @ X).max(axis=0)
    return np.sort(np.argsort(-relevance, kind="stable")[:MAX_COVARIATES])


def sort_covariates(columns: list[Column], doses: Floats, y: Floats) -> Covariates:
    sorter = _Sorter(doses)
    places = {
        "number": sorter.number,
        "category": sorter.category,
        "date": sorter.time,
        "duration": sorter.time,
    }
    adjustments = {column.name: places[column.kind](column) for column in columns}
    X = np.empty((len(y), len(sorter.columns)), order="F")
    for j, (_, values) in enumerate(sorter.columns):
        X[:, j] = winsorise(values.astype(float))
    kept = np.flatnonzero(X.any(axis=0))
    if len(kept) > MAX_COVARIATES:
        kept = kept[_most_relevant(X[:, kept], doses, y)]
    names = [sorter.columns[j][0] for j in kept]
    return replace(sorter.covariates, X=X[:, kept], names=names, adjustments=adjustments)
