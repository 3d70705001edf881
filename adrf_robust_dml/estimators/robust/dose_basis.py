"""Functions of the dose that suit how it was given: at a few levels, or along a scale."""

from abc import ABC, abstractmethod
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from adrf_robust_dml.core.types import Bools, Floats, Ints
from adrf_robust_dml.estimators.grids import in_a_gap, make_grid
from adrf_robust_dml.estimators.robust.splines import SplineBasis

MOST_LEVELS = 4
_MOST_STEPS = 30
_ADAPTATIONS = (0.5, 2.0)
_PERSISTENCES = (0.0, 0.06, 0.15, 0.35)
_LEAST_MASS_SHARE, _LEAST_MASS_ROWS = 0.05, 10
_SMALL_STEP = 1e-4  # For a numerical derivative, in standard deviations or shares of the dose.
_WIDE_RATIO = 100  # Of the 95th percentile to the 5th. An exponential dose has 58.


class DoseBasis(ABC):
    """Functions B(t) that sum to one. Shapes are columns of coefficients for them.

    Attributes
    ----------
    line : (size,) the shape of a straight line.
    jumps : (size, any) the shapes besides the constant and the line that are never smoothed.
    at_nodes : (size, size) the functions at as many doses, whose values fix a curve.
    """

    size: int
    line: Floats
    jumps: Floats
    at_nodes: Floats

    @abstractmethod
    def __call__(self, doses: Floats) -> Floats:
        """Every function at every dose, shaped (doses, size)."""

    @abstractmethod
    def slopes(self, doses: Floats) -> Floats: ...

    @abstractmethod
    def curved_shapes(self, adaptation: float, persistence: float) -> Floats:
        """Shapes that, with N(0, 1) multipliers, give a random smooth curve."""

    def priors(self) -> list[Floats]:
        """The kinds of smoothness to average over, each as ``curved_shapes`` gives it."""
        return [self.curved_shapes(*kind) for kind in product(_ADAPTATIONS, _PERSISTENCES)]

    @abstractmethod
    def grid(self, count: int | None) -> Floats: ...

    @abstractmethod
    def in_a_gap(self, points: Floats) -> Bools: ...

    @abstractmethod
    def has_own_mean(self, doses: Floats) -> Bools:
        """Which doses are fitted apart from their neighbours."""

    @abstractmethod
    def steps(self, doses: Floats) -> tuple[Floats, Floats]:
        """Two doses around each observed one, for its slope. They are equal if it has none."""


def _neighbours(levels: Floats, doses: Floats) -> tuple[Floats, Floats]:
    """The levels on either side of each dose. At an end, the dose itself is one of them."""
    places = np.searchsorted(levels, doses)
    return levels[np.maximum(places - 1, 0)], levels[np.minimum(places + 1, len(levels) - 1)]


class LevelBasis(DoseBasis):
    """A mean at each of a few doses, joined by straight lines."""

    def __init__(self, levels: Floats) -> None:
        self._levels = levels
        self.size = len(levels)
        self.line = (levels - levels[0]) / np.ptp(levels)
        self.at_nodes = np.eye(self.size)
        self.jumps = self.at_nodes[:, 1:-1]

    def __call__(self, doses: Floats) -> Floats:
        return np.column_stack([np.interp(doses, self._levels, each) for each in self.at_nodes])

    def slopes(self, doses: Floats) -> Floats:
        """Towards the next level; at the last level, from the one before."""
        chords = np.diff(self.at_nodes, axis=0) / np.diff(self._levels)[:, None]
        return chords[np.searchsorted(self._levels[1:-1], doses, side="right")]

    def curved_shapes(self, adaptation: float, persistence: float) -> Floats:
        return np.empty((self.size, 0))

    def grid(self, count: int | None) -> Floats:
        return self._levels if count is None else make_grid(count, self._levels[:, None])[:, 0]

    def in_a_gap(self, points: Floats) -> Bools:
        return ~np.isclose(self(points).max(axis=1), 1)

    def has_own_mean(self, doses: Floats) -> Bools:
        return np.ones(len(doses), dtype=bool)

    def steps(self, doses: Floats) -> tuple[Floats, Floats]:
        return _neighbours(self._levels, doses)


def _spans_magnitudes(doses: Floats) -> bool:
    """Whether the doses are positive, far apart, and more evenly spread as logarithms."""
    low, middle, high = np.quantile(doses, [0.05, 0.5, 0.95])
    return bool(doses.min() > 0 and high > _WIDE_RATIO * low and middle < high / 8)


def _stands_apart(levels: Floats, counts: Ints) -> bool:
    """Whether the lowest dose is unlike the next: a mass of unexposed rows, or a zero control."""
    share = counts[0] / counts.sum()
    is_mass = share >= _LEAST_MASS_SHARE and counts[0] >= _LEAST_MASS_ROWS
    if is_mass and (counts[0] > 2 * counts[1] or (levels[0] == 0 and share > 0.2)):
        return True
    return bool(levels[0] == 0 and _spans_magnitudes(np.repeat(levels[1:], counts[1:])))


class SmoothBasis(DoseBasis):
    """Splines of the dose or its logarithm, after an indicator if the lowest dose stands apart."""

    def __init__(self, doses: Floats) -> None:
        levels, counts = np.unique(doses, return_counts=True)
        self._masses = levels[: int(_stands_apart(levels, counts))]
        self._doses = doses[~self.has_own_mean(doses)]
        self._is_stepped = len(levels) <= min(_MOST_STEPS, len(doses) / 10)
        self._least = self._doses.min()
        self.is_logarithmic = _spans_magnitudes(self._doses)
        intervals = min(int(np.clip(4.5 * len(self._doses) ** 0.25, 10, 40)), 2 * len(levels))
        self._splines = splines = SplineBasis(self._scaled(self._doses), intervals)
        extra = len(self._masses)
        self.size = extra + splines.size
        self.line = np.pad(splines.line, (extra, 0), mode="edge")
        self.jumps = np.eye(self.size)[:, :extra]
        self.at_nodes = block_diag(np.eye(extra), splines.at_nodes)

    def _scaled(self, doses: Floats) -> Floats:
        return np.log(np.maximum(doses, self._least / 10)) if self.is_logarithmic else doses

    def has_own_mean(self, doses: Floats) -> Bools:
        return doses <= self._masses.max(initial=-np.inf)

    def __call__(self, doses: Floats) -> Floats:
        values = self._splines(self._scaled(doses))
        if not len(self._masses):
            return values
        at_mass = self.has_own_mean(doses)[:, None]
        return np.hstack([at_mass, values * ~at_mass])

    def slopes(self, doses: Floats) -> Floats:
        """A jump has no slope, so at a mass these are the slopes at the next dose."""
        doses = np.where(self.has_own_mean(doses), self._least, doses)
        slopes = self._splines.slopes(self._scaled(doses))
        if self.is_logarithmic:
            slopes = slopes / np.exp(self._scaled(doses))[:, None]
        return np.pad(slopes, [(0, 0), (len(self._masses), 0)])

    def steps(self, doses: Floats) -> tuple[Floats, Floats]:
        if self._is_stepped:
            below, above = _neighbours(np.unique(self._doses), doses)
        else:
            reach = _SMALL_STEP * (doses if self.is_logarithmic else np.std(self._doses))
            below, above = np.maximum(doses - reach, self._least), doses + reach
        at_mass = self.has_own_mean(doses)
        return np.where(at_mass, doses, below), np.where(at_mass, doses, above)

    def curved_shapes(self, adaptation: float, persistence: float) -> Floats:
        shapes = self._splines.curved_shapes(adaptation, persistence)
        return np.pad(shapes, [(len(self._masses), 0), (0, 0)])

    def priors(self) -> list[Floats]:
        """From one whole dose to the next, such as a last year of school, the curve may step."""
        if not self._is_stepped:
            return super().priors()
        smooth, random_walk = super().priors(), np.tri(self.size)
        return smooth + [random_walk] * len(smooth)  # As likely, beforehand, as all the rest.

    def grid(self, count: int | None) -> Floats:
        """Even steps on the dose's own scale. The mass takes the place of one."""
        steps = make_grid(count, self._scaled(self._doses)[:, None])[:, 0]
        steps = np.linspace(steps[-1], steps[0], len(steps) - len(self._masses))[::-1]
        smooth = np.exp(steps) if self.is_logarithmic else steps
        return np.concatenate([self._masses, smooth.clip(self._least, self._doses.max())])

    def in_a_gap(self, points: Floats) -> Bools:
        scaled, doses = self._scaled(points), self._scaled(self._doses)
        before_the_first = scaled < doses.min() - np.ptp(doses) / 50
        gaps = in_a_gap(scaled[:, None], doses[:, None]) | before_the_first
        return gaps & ~self.has_own_mean(points)


def basis_for(doses: Floats) -> DoseBasis:
    levels = np.unique(doses)
    return LevelBasis(levels) if len(levels) <= MOST_LEVELS else SmoothBasis(doses)
