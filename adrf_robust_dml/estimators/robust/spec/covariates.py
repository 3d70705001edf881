"""How each covariate enters the models, according to its kind."""

from dataclasses import dataclass, field, replace

import numpy as np

from adrf_robust_dml.core.errors import ConfoundingWarning, OverlapWarning, warn
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.engine.additive.features import winsorise
from adrf_robust_dml.estimators.robust.engine.additive.levels import Levels, is_constant_within
from adrf_robust_dml.estimators.robust.spec.seasons import TimeBasis
from adrf_robust_dml.intake.columns import Column

# All these are our choices.
# The most columns of numbers and indicators. Searching their pairs takes time as their square.
MAX_COVARIATES = 300
# A category with more levels is absorbed. Indicators can join interactions and the dose model, as
# absorbed levels cannot, but each is a column that every search must try.
MOST_INDICATORS = 12
# Times are the periods of a panel, and each gets an effect, if they have at most so many values and
# so many rows for each. That assumes nothing of the trend, and costs more variance than a spline.
_MOST_PERIODS = 30
_LEAST_ROWS_A_PERIOD = 5
# Fewer distinct times cannot bear a cubic spline, and enter as a number does.
_LEAST_SPLINE_TIMES = 6
# Mundlak's device holds the level means of this many covariates, the first. None is shrunk.
_MOST_MEANS = 20
# A category is an identifier if over this share of the rows is alone in its level. Effects would
# fit those rows exactly, and leave only the few others to tell of the dose.
_MOST_SINGLETON_SHARE = 0.9


@dataclass
class Covariates:
    """The covariates of n rows, sorted by how they enter equation 5.

    Attributes
    ----------
    X : array of shape (n, d)
        Winsorised numbers and indicators, from which the models choose the terms Z.
    names : list of str
        The name of each of those d columns.
    indicators : set of str
        The names among those that mark a category's levels. Their lines are never shrunk.
    categories : dict of arrays of shape (n,)
        By name, each row's level in the categories that are absorbed: D.
    times : list of (TimeBasis, array of shape (n,))
        Each date or duration, in seconds, with the basis that gives its part of the fixed terms F.
    level_means : list of arrays of shape (n,)
        The rest of F; see ``with_means_for_levels``.
    adjustments : dict of str
        How each covariate is adjusted for, in words.
    """

    X: Floats
    names: list[str] = field(default_factory=list)
    indicators: set[str] = field(default_factory=set)
    categories: dict[str, Ints] = field(default_factory=dict)
    times: list[tuple[TimeBasis, Floats]] = field(default_factory=list)
    level_means: list[Floats] = field(default_factory=list)
    adjustments: dict[str, str] = field(default_factory=dict)

    def fixed_terms(self, rows: Ints) -> Floats:
        """F of equation 5 at these ``rows``: season, trend and level means, as (terms, rows)."""
        terms = [basis(seconds[rows]) for basis, seconds in self.times]
        terms += [means[rows] for means in self.level_means]
        return np.vstack([np.empty((0, len(rows))), *terms])

    def with_columns(self, columns: dict[str, Floats]) -> "Covariates":
        """A copy with these further numbers, by name, at the end of ``X``."""
        added = [winsorise(each) for each in columns.values()]
        return replace(self, X=np.column_stack([self.X, *added]), names=[*self.names, *columns])

    def with_means_for_levels(self, names: list[str], dose_scores: Floats) -> "Covariates":
        """In place of these categories' effects, hold each level's mean dose and covariates.

        This is Mundlak's (1978) device. In a linear model it gives the slopes that the effects
        would. ``dose_scores`` are the dose's normal scores, whose square stands for its curve.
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
    """The values with their median in place of blanks, or zeros if all are blank."""
    blank = np.isnan(values)
    if not blank.any():
        return values
    return np.where(blank, 0 if blank.all() else np.median(values[~blank]), values)


def level_codes(column: Column) -> Ints:
    """Each row's level, numbered from 0. Blank is a level, the last."""
    return np.unique(column.values, return_inverse=True)[1]


class _Sorter:
    """Gives each column its place in ``Covariates``.

    There is a method for each kind of column, which returns the adjustment in words. ``columns``
    gathers the names and values that will become ``Covariates.X``.
    """

    def __init__(self, doses: Floats) -> None:
        self.doses = doses
        self.covariates = Covariates(np.empty((len(doses), 0)))
        self.columns: list[tuple[str, Floats]] = []

    def _mark_blanks(self, column: Column) -> None:
        """Add an indicator of the column's blanks, if it has any."""
        if (blank := np.isnan(column.values)).any():
            self.columns.append((f"{column.name} (blank)", blank))

    def number(self, column: Column) -> str:
        """A column of X."""
        self.columns.append((column.name, filled(column.values)))
        self._mark_blanks(column)
        return "a line, and any curve or interaction that the data call for"

    def category(self, column: Column) -> str:
        """Indicators if the levels are few, and otherwise absorbed, unless they leave no data."""
        codes = level_codes(column)
        counts = np.bincount(codes)
        if np.mean(counts[codes] == 1) > _MOST_SINGLETON_SHARE:
            warn(
                f"{column.name!r} is not adjusted for: nearly every row has a level of its own, "
                "as in an identifier.",
                ConfoundingWarning,
            )
            return "left out: it is an identifier"
        if is_constant_within(self.doses, codes):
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
            self._add_indicators(column, codes, counts)
        return f"an effect for each of {len(counts):,} levels"

    def _add_indicators(self, column: Column, codes: Ints, counts: Ints) -> None:
        """One for each level but the commonest, which is the reference."""
        labels = [*column.labels, "(blank)"]
        for level in np.delete(np.arange(len(counts)), counts.argmax()):
            name = f"{column.name} = {labels[level]}"
            self.columns.append((name, codes == level))
            self.covariates.indicators.add(name)

    def time(self, column: Column) -> str:
        """An effect for each period of a panel, or else splines, if there are times enough."""
        seconds = filled(column.values)
        n_times = len(np.unique(seconds))
        if n_times == 1:
            return self.number(column)
        # In a single series each time has one dose, which an effect for each time would absorb.
        is_one_series = len(np.unique(np.column_stack([seconds, self.doses]), axis=0)) == n_times
        has_periods = n_times <= _MOST_PERIODS and len(seconds) >= _LEAST_ROWS_A_PERIOD * n_times
        if has_periods and not is_one_series:
            return self.category(column)
        if n_times < _LEAST_SPLINE_TIMES:
            return self.number(column)
        self.covariates.times.append((TimeBasis(seconds, column.kind == "date"), seconds))
        self._mark_blanks(column)
        return "season and trend" if column.kind == "date" else "a smooth trend"


def _most_relevant(X: Floats, doses: Floats, y: Floats) -> Ints:
    """The numbers of the columns most correlated with the ranks of the dose or of the outcome."""
    from scipy.stats import rankdata  # Slow to load, and seldom needed.

    warn(
        f"The covariates make {X.shape[1]:,} columns. Only the {MAX_COVARIATES} most correlated "
        "with the dose or the outcome are adjusted for.",
        ConfoundingWarning,
    )
    ranks = rankdata([doses, y], axis=1)
    # The columns are standardised, so these products are in proportion to correlations.
    relevance = np.abs((ranks - ranks.mean()) @ X).max(axis=0)
    return np.sort(np.argsort(-relevance, kind="stable")[:MAX_COVARIATES])


def sort_covariates(columns: list[Column], doses: Floats, y: Floats) -> Covariates:
    """Decide how each covariate is adjusted for. The rules are our own.

    Parameters
    ----------
    columns : list of Column
        The covariates, each with its kind. They may have blanks.
    doses, y : arrays of shape (n,)
        The outcome is used only to choose among too many columns.

    Returns
    -------
    Covariates

    Warns
    -----
    ConfoundingWarning
        If an identifier is left out, or there are more than ``MAX_COVARIATES`` columns.
    OverlapWarning
        If a category is left out because it fixes the dose.
    """
    sorter = _Sorter(doses)
    by_kind = {
        "number": sorter.number,
        "category": sorter.category,
        "date": sorter.time,
        "duration": sorter.time,
    }
    adjustments = {column.name: by_kind[column.kind](column) for column in columns}

    X = np.empty((len(y), len(sorter.columns)), order="F")
    for j, (_, values) in enumerate(sorter.columns):
        X[:, j] = winsorise(values.astype(float))
    kept = np.flatnonzero(X.any(axis=0))  # A constant column has become zeros.
    if len(kept) > MAX_COVARIATES:
        kept = kept[_most_relevant(X[:, kept], doses, y)]
    names = [sorter.columns[j][0] for j in kept]
    return replace(sorter.covariates, X=X[:, kept], names=names, adjustments=adjustments)
