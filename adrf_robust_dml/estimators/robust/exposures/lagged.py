"""A dose that goes on acting: a distributed lag non-linear model (Gasparrini et al., 2010).

With x_l the dose l steps before a row, the linked mean holds the sum of f(x_l, l) over the lags 0
to L. Let g(x) be the sum of f(x, l), which is the effect of holding the dose at x. Then

    sum_l f(x_l, l) = g(x_0) + sum_{l >= 1} [f(x_l, l) - f(x_0, l)].

So g is an ordinary curve in the row's own dose, B(t)'b of equation 5, and the rest is carried over
from earlier doses. For l >= 1, f is a cross-basis: the products of natural splines N_j of the dose
and C_k of the root of the lag. That gives the fixed terms

    F_jk = sum_{l >= 1} C_k(l) [N_j(x_l) - N_j(x_0)] / L,

which are never shrunk, and which vanish when the dose is held. The effect at lag 0 is g less those
at the other lags, so it need not follow their shape.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.history import History
from adrf_robust_dml.estimators.robust.exposures.dose_basis import (
    DoseBasis,
    LevelBasis,
    SmoothBasis,
)
from adrf_robust_dml.estimators.robust.spec.choices import Choices
from adrf_robust_dml.estimators.sample import Sample
from adrf_robust_dml.smoothing.knots import even_points

# These are our choices. More shapes leave less bias, and give noisier effects at single lags.
_MOST_SHAPES = 7  # Of the dose, and of the lag. Within it, the former is the rows' fourth root.
_LEAST_LAG_SHAPES = 4  # Beyond these there is one more for each doubling of the lags.
_ROWS_A_TERM = 10
_OUTER_KNOTS = (0.01, 0.99)  # Quantiles of the dose, beyond which its splines are straight.
_Shapes = Annotated[int, Field(ge=1, le=30)]  # That a spec may ask for.


def natural_splines(values: Floats, knots: Floats) -> Floats:
    """Natural cubic splines that are each 1 at one knot and 0 at the rest: (values, knots)."""
    if len(knots) == 1:
        return np.ones((len(values), 1))
    splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = np.clip(values, knots[0], knots[-1])
    return splines(inside) + (values - inside)[:, None] * splines(inside, nu=1)


def _information(y: Floats) -> int:
    """The number of rows, or fewer if events are rare, when the median is a row's with none."""
    return min(len(y), 2 * int(np.sum(y != np.quantile(y, 0.5, method="lower"))))


class Lagged(DoseBasis):
    """Gives a kind of dose the terms that carry it over. Its own basis is that of the held dose.

    Attributes
    ----------
    history : History
        Of n rows, each with a dose at every lag.
    lag_splines : array of shape (L, lag shapes)
        C(l) / L, for the lags from 1.
    """

    @classmethod
    def suits(cls, sample: Sample) -> str | None:
        if sample.history is None or not (of_dose := super().suits(sample)):
            return None
        return f"{of_dose}, and acts for up to {sample.history.span(sample.history.lags)}"

    @classmethod
    def of(cls, sample: Sample, choices: Choices) -> Self:
        if sample.history is None:
            raise choices.refusal("kind", f"is {cls.name!r}, which needs lags and a time")
        basis = super().of(sample, choices)
        basis._add_lags(sample.history, _information(sample.y), choices)
        return basis

    @abstractmethod
    def _choose_dose_splines(self, information: int, choices: Choices) -> None:
        """Settle whatever ``dose_splines`` needs."""

    @abstractmethod
    def dose_splines(self, doses: Floats) -> Floats:
        """N, shaped (doses, dose shapes). They leave out the constant."""

    def _add_lags(self, history: History, information: int, choices: Choices) -> None:
        self.history, lags = history, history.lags
        # No row looks back on a blank, so any dose may fill it.
        self._lent_doses = np.nan_to_num(history.doses, nan=history.doses[history.places[0]])
        self._choose_dose_splines(information, choices)
        splines = self.dose_splines(self._lent_doses)

        wanted = min(np.clip(lags.bit_length(), _LEAST_LAG_SHAPES, _MOST_SHAPES), lags)
        count = choices.settle(
            "lag_shapes",
            int(np.clip(information // (_ROWS_A_TERM * splines.shape[1]), 1, wanted)),
            f"so many follow an effect over {history.span(lags)}, as far as the rows can bear",
        )
        if count > lags:
            raise choices.refusal("lag_shapes", f"is {count}, which is more than the lags")
        # Effects change fastest at the first lags, so the knots are even in the root of the lag.
        roots = np.sqrt(np.arange(1, lags + 1))
        knots = roots if count == lags else np.linspace(1, roots[-1], count)
        self.lag_splines = natural_splines(roots, knots) / lags

        self._carried = self._carry(splines, history.places)
        self.n_carried = len(self._carried)
        self.description += (
            f", held over lags of 0 to {history.span(lags)}, and an unpenalised cross-basis for "
            f"the earlier doses, whose degrees of freedom were {splines.shape[1]} in the dose and "
            f"{count} in the lag (Gasparrini et al., 2010)"
        )

    def _carry(self, splines: Floats, places: Ints) -> Floats:
        """F, shaped (dose shapes * lag shapes, rows), from N at each of the history's doses."""
        own = splines[places].T
        terms = np.zeros((len(own), self.lag_splines.shape[1], len(places)))
        for lag, weights in enumerate(self.lag_splines, start=1):
            terms += (splines[places - lag].T - own)[:, None] * weights[:, None]
        return terms.reshape(-1, len(places))

    def carried_over(self, rows: Ints, rule: Callable[[Floats], Floats] | None = None) -> Floats:
        if rule is None:
            return self._carried[:, rows]
        places = self.history.places[rows]
        return self._carry(self.dose_splines(rule(self._lent_doses)), places)


class LaggedLevels(Lagged, LevelBasis):
    """A dose of a few values, each of which has its own course over the lags."""

    name = "lagged_levels"
    keys: ClassVar[Mapping[str, Any]] = {"lag_shapes": _Shapes}

    def _choose_dose_splines(self, information: int, choices: Choices) -> None:
        """There is nothing to choose."""

    def dose_splines(self, doses: Floats) -> Floats:
        return self(doses)[:, 1:]


class LaggedSmooth(Lagged, SmoothBasis):
    """A dose along a scale. Its earlier values enter by a few natural splines."""

    name = "lagged"
    keys: ClassVar[Mapping[str, Any]] = {
        **SmoothBasis.keys,
        "dose_shapes": _Shapes,
        "lag_shapes": _Shapes,
    }

    def _positions(self, doses: Floats) -> Floats:
        """On the scale of the curve's splines, or 0 for a dose that has its own mean."""
        return self._splines.position(self._scaled(doses)) * ~self.has_own_mean(doses)

    def _choose_dose_splines(self, information: int, choices: Choices) -> None:
        positions = np.unique(self._positions(self._smooth_doses))
        ordinary = positions[np.abs(positions) <= 1]
        count = choices.settle(
            "dose_shapes",
            int(np.clip(round(information**0.25), 1, min(_MOST_SHAPES, len(ordinary) // 2))),
            "the rows can bear so many shapes of each earlier dose",
        )
        inner = ordinary.clip(*np.quantile(ordinary, _OUTER_KNOTS))
        self._dose_knots = even_points(inner, count + 1)
        self._has_wild_doses = bool((np.abs(self._positions(self._lent_doses)) > 1).any())

    def dose_splines(self, doses: Floats) -> Floats:
        """A mass at the lowest dose stands apart, and so do wild doses.

        Otherwise a code such as 999 would set the slope of the tail, at every lag.
        """
        positions = self._positions(doses)
        splines = natural_splines(positions.clip(-1, 1), self._dose_knots)
        # They sum to one, so one is left out: the mass's indicator, or else the first.
        splines = splines * ~self.has_own_mean(doses)[:, None]
        splines = splines if len(self._masses) else splines[:, 1:]
        if self._has_wild_doses:
            return np.column_stack([splines, np.abs(positions) > 1])
        return splines
