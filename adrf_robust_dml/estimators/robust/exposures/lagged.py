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

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.history import History
from adrf_robust_dml.estimators.robust.exposures.dose_basis import MOST_LEVELS, SmoothBasis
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


class LaggedBasis(SmoothBasis):
    """The splines of a dose that is held over all the lags, and the terms that carry it over.

    Parameters
    ----------
    history : History
        Of n rows, each with a dose at every lag.
    information : float
        The number of rows, as it counts towards how many terms they can bear.
    choices : Choices
        The exposure's section of the spec.

    Attributes
    ----------
    lag_splines : array of shape (L, lag shapes)
        C(l) / L, for the lags from 1.
    """

    name = "lagged"
    keys: ClassVar[Mapping[str, Any]] = {
        **SmoothBasis.keys,
        "dose_shapes": _Shapes,
        "lag_shapes": _Shapes,
    }

    @classmethod
    def suits(cls, sample: Sample) -> str | None:
        history = sample.history
        return history and f"doses act for up to {history.span(history.lags)}"

    @classmethod
    def of(cls, sample: Sample, choices: Choices) -> Self:
        if sample.history is None:
            raise choices.refusal("kind", "is 'lagged', which needs lags and a time")
        if (count := len(np.unique(sample.doses))) <= MOST_LEVELS:
            raise InputError(
                f"lags need a dose of more than {MOST_LEVELS} values, and this one has {count}"
            )
        # Where events are rare, the median is the value of the rows that have none.
        events = np.count_nonzero(sample.y != np.quantile(sample.y, 0.5, method="lower"))
        return cls(sample.history, min(len(sample.y), 2 * events), choices)

    def __init__(self, history: History, information: float, choices: Choices) -> None:
        doses, lags = history.doses[history.places], history.lags
        super().__init__(doses, choices)
        self.history = history

        positions = self._splines.position(self._scaled(self._smooth_doses))
        ordinary = np.unique(positions[np.abs(positions) <= 1])
        n_dose = choices.settle(
            "dose_shapes",
            int(np.clip(round(information**0.25), 1, min(_MOST_SHAPES, len(ordinary) // 2))),
            "the rows can bear so many shapes of each earlier dose",
        )
        wanted = np.clip(lags.bit_length(), _LEAST_LAG_SHAPES, _MOST_SHAPES)
        n_lag = choices.settle(
            "lag_shapes",
            int(np.clip(information // (_ROWS_A_TERM * n_dose), 1, min(wanted, lags))),
            f"so many follow an effect over {history.span(lags)}, as far as the rows can bear",
        )
        if n_lag > lags:
            raise choices.refusal("lag_shapes", f"is {n_lag}, but there are only {lags} lags")

        inner = ordinary.clip(*np.quantile(ordinary, _OUTER_KNOTS))
        self._dose_knots = even_points(inner, n_dose + 1)
        self._has_wild_doses = bool((np.abs(self._positions(self._lent_doses)) > 1).any())
        # Effects change fastest at the first lags, so the knots are even in the root of the lag.
        roots = np.sqrt(np.arange(1, lags + 1))
        self.lag_splines = natural_splines(roots, np.linspace(1, roots[-1], n_lag)) / lags
        self._carried = self._carry(self.dose_splines(self._lent_doses), history.places)
        self.n_carried = len(self._carried)
        self.description += (
            f", held over lags of 0 to {history.span(lags)}, and a cross-basis for the earlier "
            f"doses, of natural splines with {n_dose} degrees of freedom in the dose and {n_lag} "
            "in the lag (Gasparrini et al., 2010)"
        )

    @property
    def _lent_doses(self) -> Floats:
        """The history's doses. No row looks back on a blank, so any dose may fill it."""
        return np.nan_to_num(self.history.doses, nan=self._least)

    def _positions(self, doses: Floats) -> Floats:
        """On the scale of the curve's splines, or 0 for a dose that has its own mean."""
        return self._splines.position(self._scaled(doses)) * ~self.has_own_mean(doses)

    def dose_splines(self, doses: Floats) -> Floats:
        """N, shaped (doses, any). A mass at the lowest dose stands apart, and so do wild doses.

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
