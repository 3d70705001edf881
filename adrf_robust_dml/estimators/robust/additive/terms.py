"""The terms that an additive model may hold, and a screen for those worth trying."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.estimators.robust.additive.features import (
    CONSTANT,
    COVARIATE_WAVES,
    DOSE_SQUARE,
    DOSE_WAVES,
    FIRST_WAVE,
    LINE,
    CovariateFeatures,
    Inputs,
)
from adrf_robust_dml.estimators.robust.additive.products import screen_terms

UNPENALISED = 1e4
_MOST_NEW_TERMS = 10
_MOST_PARENTS = 8
_BASE_PENALTY = 1.5
_SCREEN_SLACK = 1.5

Factor = dict[int, float]  # The prior size of each degree.
_ONE: Factor = {CONSTANT: 1}
_LINE: Factor = {LINE: 1}


def _waves(count: int) -> Factor:
    return {FIRST_WAVE + k: 1 / (k + 1) for k in range(count)}


def _dose_waves(count: int) -> Factor:
    """An effect is as likely to rise and fall with the dose as only to rise."""
    return {FIRST_WAVE + k: min(1, (2 / (k + 1)) ** 1.5) for k in range(count)}


# Which covariates a kind of term is tried on; then its first, second and dose factors.
KINDS: dict[str, tuple[str, Factor, Factor, Factor]] = {
    "line": ("each", _LINE, _ONE, _ONE),
    "square": ("continuous", _LINE, _LINE, _ONE),
    "smooth": ("continuous", _waves(COVARIATE_WAVES), _ONE, _ONE),
    "product": ("pairs", _LINE, _LINE, _ONE),
    "surface": ("parents", _waves(3), _waves(3), _ONE),
    "line by dose": ("each", _LINE, _ONE, _LINE),
    "line by quadratic dose": ("each", _LINE, _ONE, _LINE | {DOSE_SQUARE: 1}),
    "line by smooth dose": ("each", _LINE, _ONE, _dose_waves(DOSE_WAVES)),
    "smooth by smooth dose": ("continuous", _waves(3), _ONE, _dose_waves(4)),
    "smooth by dose": ("continuous", _waves(COVARIATE_WAVES), _ONE, _LINE),
    "square by dose": ("continuous", _LINE, _LINE, _LINE),
    "product by smooth dose": ("parents", _LINE, _LINE, _ONE | _dose_waves(3)),
}
WITHOUT_DOSE = tuple(name for name, (*_, dose) in KINDS.items() if dose is _ONE)


@dataclass(eq=False)
class Term:
    """A group of columns, in the form of ``products``, with one prior variance.

    A term stays while its log Bayes factor exceeds its inclusion ``penalty``, which grows with the
    number of terms of its kind that were tried; with no penalty it always stays. ``floor`` is its
    least variance, in noise variances. ``strength`` ranks its owners as parents of interactions.
    """

    kind: str
    owners: tuple[int, ...]
    columns: Ints
    sizes: Floats
    variance: float
    penalty: float | None = None
    floor: float = 1e-7
    centres: Floats | None = None
    strength: float = 0.0


def _layout(features: CovariateFeatures, kind: str, owners: Ints) -> tuple[Ints, Floats]:
    """The columns of this kind for each pair of owners, and their prior sizes."""
    cells = list(product(*(factor.items() for factor in KINDS[kind][1:])))
    degrees = np.array([[degree for degree, _ in cell] for cell in cells])
    columns = np.empty((len(owners), len(cells), 3), dtype=np.int64)
    for side in (0, 1):
        columns[..., side] = features.rows[owners[:, [side]], degrees[:, side]]
    columns[..., 2] = degrees[:, 2]
    columns[columns[..., 1] < 0] = -1
    return columns, np.array([a[1] * b[1] * c[1] for a, b, c in cells], dtype=float)


def lasting_term(features: CovariateFeatures, kind: str, covariates: Ints, floor: float) -> Term:
    """A term that always stays, in which these covariates share one prior variance."""
    columns, sizes = _layout(features, kind, np.column_stack([covariates, covariates]))
    exists, sizes = columns[..., 0] >= 0, np.tile(sizes, (len(columns), 1))
    owners = (int(covariates[0]),) * 2 if len(covariates) == 1 else ()
    return Term(kind, owners, columns[exists], sizes[exists], max(floor, 0.003), floor=floor)


def dose_term(rows: Sequence[int], variance: float) -> Term:
    columns = np.array([[CONSTANT, CONSTANT, row] for row in rows])
    return Term("dose", (), columns, np.ones(len(rows)), variance, centres=np.zeros(len(rows)))


def unshrunk_term(kind: str, owners: tuple[int, ...], feature_rows: Sequence[int]) -> Term:
    """Covariate features that enter as they would in least squares."""
    columns = np.array([[row, CONSTANT, CONSTANT] for row in feature_rows])
    return Term(kind, owners, columns, np.ones(len(columns)), UNPENALISED)


def _owners(features: CovariateFeatures, scope: str, parents: list[int]) -> Ints:
    everyone = np.arange(len(features.rows))
    if scope in ("each", "continuous"):
        return np.column_stack([everyone, everyone])[features.is_continuous | (scope == "each")]
    pool = everyone if scope == "pairs" else np.array(sorted(parents), dtype=np.int64)
    return pool[np.column_stack(np.triu_indices(len(pool), 1))]


def _families(
    features: CovariateFeatures, kinds: Sequence[str], parents: list[int]
) -> Iterator[tuple[str, Ints, Ints, Floats]]:
    for kind in kinds:
        if len(owners := _owners(features, KINDS[kind][0], parents)):
            yield kind, owners, *_layout(features, kind, owners)
    if len(features.rows) > 1:  # Many weak effects, none of which would pass alone.
        columns = _layout(features, "line", _owners(features, "each", []))[0].reshape(1, -1, 3)
        yield "all lines", np.empty((1, 0), dtype=np.int64), columns, np.ones(columns.shape[1])


def promising_terms(
    features: CovariateFeatures,
    inputs: Inputs,
    kinds: Sequence[str],
    held: list[Term],
    tried: set[tuple[str, tuple[int, ...]]],
    precision: Floats,
    residuals: Floats,
) -> list[Term]:
    """The terms, not yet ``tried``, that best explain the residuals; one for each set of owners."""
    strongest = sorted((term for term in held if term.strength), key=lambda term: -term.strength)
    parents = list(dict.fromkeys(j for term in strongest for j in term.owners))[:_MOST_PARENTS]
    found = []
    for kind, owners, columns, sizes in _families(features, kinds, parents):
        gains, variances = screen_terms(
            inputs.covariates, inputs.doses, columns, sizes, precision, residuals
        )
        penalty = _BASE_PENALTY + np.log(len(owners))
        for m in np.flatnonzero(gains > max(penalty - _SCREEN_SLACK, 0.5)):
            if (kind, own := tuple(owners[m].tolist())) not in tried:
                exists = columns[m, :, 0] >= 0
                term = Term(kind, own, columns[m, exists], sizes[exists], variances[m], penalty)
                # Rounded, so that rounding error cannot choose between two equal terms.
                found.append((round(gains[m] - penalty, 6), term))
    best: dict[tuple[int, ...], Term] = {}
    for _, term in sorted(found, key=lambda each: -each[0]):
        best.setdefault(term.owners, term)
    return list(best.values())[:_MOST_NEW_TERMS]
