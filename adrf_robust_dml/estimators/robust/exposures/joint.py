"""Two or three doses at once: the tensor product of their own bases.

With B_j the basis of dose j, B(t) = B_1(t_1) ⊗ B_2(t_2) [⊗ B_3(t_3)] in equation 5. As in a
smoothing-spline analysis of variance, each dose's shapes are split into the constant, free shapes
(its line and jumps) and curved ones, which are orthogonal over the rows. Their products then give

    g(θ(t)) = (products of free shapes) + Σ_j a_j f_j(t_j) + a_0 f_0(t),

where f_j is the curved main effect of dose j, and f_0 every product that is a curved interaction.
The first part is never shrunk, so a regression on the doses and their products is fitted as it is.
Each f has a Gaussian prior of unit variance, and equation 9 averages over the amplitudes a.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import permutations, product
from math import prod
from typing import Self

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.grids import DEFAULT_POINTS
from adrf_robust_dml.estimators.robust.exposures.dose_basis import (
    EXPOSURES,
    DoseBasis,
    LevelBasis,
    SmoothBasis,
)
from adrf_robust_dml.estimators.robust.spec.choices import (
    LIGHTER_PENALTY,
    Choices,
    refusal,
    settle_kind,
)
from adrf_robust_dml.estimators.sample import Sample

# All these are our choices.
# The most intervals between a dose's knots, by the number of doses. The functions multiply, and a
# fit's time goes as the square of their number.
_INTERVALS = {2: 8, 3: 4}
_MOST_FUNCTIONS = 1_500  # That a spec may ask for.
_AMPLITUDES = (1.0, 0.2, 0.025)  # Of a part of the surface, beside that of the largest part.
_INTERACTION_SHAPES = 40  # The broadest are kept. The rest have little prior variance.


def _kron(factors: Iterable[Floats]) -> Floats:
    return reduce(lambda a, b: np.asarray(np.kron(a, b)), factors)


def _by_row(factors: Iterable[Floats]) -> Floats:
    """The Kronecker product of each row of these (rows, any) arrays."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)


class _Split:
    """One dose's shapes, as the columns of coefficients that the module's docstring describes."""

    def __init__(self, margin: DoseBasis, doses: Floats) -> None:
        values = margin(doses)
        self._gram = values.T @ values / len(doses)
        free = np.column_stack([np.ones(margin.size), margin.line, margin.jumps])
        # The constant, the line and the jumps, in that order, made orthonormal over the rows.
        self.free = free @ np.linalg.inv(np.linalg.cholesky(free.T @ self._gram @ free)).T
        self._projection = self.free @ self.free.T @ self._gram

    def curved(self, shapes: Floats) -> tuple[Floats, Floats]:
        """These less their free part, the broadest first; and their shares of a variance of 1."""
        shapes = shapes - self._projection @ shapes
        variances, axes = np.linalg.eigh(shapes.T @ self._gram @ shapes)
        total = variances.sum() or 1
        return shapes @ axes[:, ::-1] / np.sqrt(total), variances[::-1].clip(0) / total


class JointBasis(DoseBasis):
    """Every product of one function from each dose's basis. Doses are shaped (rows, doses).

    Parameters
    ----------
    margins : list of DoseBasis
        Each dose's own.
    doses : array of shape (rows, doses)
    names : list of str
    """

    name = "joint"
    undersmoothing = LIGHTER_PENALTY  # Doses that go together take up each other's bias.

    @classmethod
    def of(cls, sample: Sample, choices: Choices) -> Self:
        count = sample.doses.shape[1]
        margins: list[DoseBasis] = []
        for j, name in enumerate(sample.dose_names):
            alone, own = replace(sample, doses=sample.doses[:, [j]]), choices.within("doses", name)
            kind = settle_kind(EXPOSURES, alone, own)
            if kind is SmoothBasis and not LevelBasis.suits(alone):
                margins.append(SmoothBasis(sample.doses[:, j], own, _INTERVALS[count]))
            else:
                margins.append(kind.of(alone, own))
        if (size := prod(each.size for each in margins)) > _MOST_FUNCTIONS:
            raise refusal(
                choices.section,
                f"makes {size:,} functions, and the most is {_MOST_FUNCTIONS:,}",
            )
        return cls(margins, sample.doses, sample.dose_names)

    def __init__(self, margins: list[DoseBasis], doses: Floats, names: list[str]) -> None:
        self.margins, self.n_doses = margins, len(margins)
        self._splits = [_Split(*each) for each in zip(margins, doses.T, strict=True)]
        self.size = prod(each.size for each in margins)
        self.at_nodes = _kron(each.at_nodes for each in margins)
        free = _kron(each.free for each in self._splits)
        first_line = free.shape[1] // self._splits[0].free.shape[1]
        self.line, self.jumps = free[:, first_line], np.delete(free, [0, first_line], axis=1)
        each_dose = [
            f"{name} ({own.description})" for name, own in zip(names, margins, strict=True)
        ]
        self.description = f"a tensor product of {' and '.join(each_dose)}"

    def _each(self, doses: Floats) -> list[tuple[DoseBasis, Floats]]:
        return list(zip(self.margins, doses.T, strict=True))

    def __call__(self, doses: Floats) -> Floats:
        return _by_row(margin(column) for margin, column in self._each(doses))

    def slopes(self, doses: Floats) -> Floats:
        """By each dose in turn, shaped (doses, rows, size)."""
        each = list(enumerate(self._each(doses)))
        return np.array(
            [_by_row(own.slopes(t) if k == j else own(t) for k, (own, t) in each) for j, _ in each]
        )

    def _product(self, shapes: Mapping[int, Floats]) -> Floats:
        """All products of some doses' shapes, by the doses' numbers. The others are constant."""
        return _kron(shapes.get(j, np.ones((each.size, 1))) for j, each in enumerate(self.margins))

    def parts(self, doses: Floats) -> list[tuple[DoseBasis, Floats, Floats]]:
        return [
            (margin, column, self._product({j: np.eye(margin.size)}))
            for j, (margin, column) in enumerate(self._each(doses))
        ]

    def _components(self, priors: Iterable[Floats]) -> list[Floats]:
        """The shapes of each f that exists, from a prior for each dose's curve."""
        curved = [split.curved(each) for split, each in zip(self._splits, priors, strict=True)]
        found = [self._product({j: own}) for j, (own, _) in enumerate(curved) if own.size]
        if not found:
            return [np.empty((self.size, 0))]
        pairs = [(split.free, *own) for split, own in zip(self._splits, curved, strict=True)]
        shapes = _kron(np.hstack([free, own]) for free, own, _ in pairs)
        variances = _kron(np.append(np.ones(free.shape[1]), shares) for free, _, shares in pairs)
        places = np.array(list(product(*(range(a.shape[1] + b.shape[1]) for a, b, _ in pairs))))
        is_curved = (places >= [free.shape[1] for free, *_ in pairs]).any(axis=1)
        candidates = np.flatnonzero(is_curved & (np.count_nonzero(places, axis=1) > 1))
        kept = candidates[np.argsort(-variances[candidates], kind="stable")[:_INTERACTION_SHAPES]]
        return [*found, shapes[:, kept] / np.sqrt(variances[kept].sum())]

    def curved_shapes(self, adaptation: float, persistence: float) -> Floats:
        priors = (each.curved_shapes(adaptation, persistence) for each in self.margins)
        return np.hstack(self._components(priors))

    def priors(self) -> list[Floats]:
        """Every ratio of the amplitudes, under the first and the last of each dose's own priors."""
        found = []
        for end in (0, -1):
            parts = self._components(each.priors()[end] for each in self.margins)
            found += [
                np.hstack([size * part for size, part in zip(sizes, parts, strict=True)])
                for sizes in product(_AMPLITUDES, repeat=len(parts))
                if max(sizes) == 1
            ]
        return found

    def shapes_for_tests(self) -> Floats:
        """Curved shapes to fit with no penalty: whole main effects, and the broadest interactions.

        Where doses go together, a bend that a main effect lacked would pass for an interaction.
        """
        curved = [
            split.curved(margin.curved_shapes(1.0, 0.0))[0]
            for split, margin in zip(self._splits, self.margins, strict=True)
        ]
        found = [self._product({j: own}) for j, own in enumerate(curved)]
        for j, k in permutations(range(len(curved)), 2):
            partners = [self._splits[k].free[:, 1:], curved[k][:, : int(j < k)]]
            found.append(self._product({j: curved[j][:, :1], k: np.hstack(partners)}))
        return np.hstack(found)

    def grid(self, count: int | None) -> Floats:
        """Every combination of the doses' own grids. Levels are never filled in between."""
        count = count or DEFAULT_POINTS[len(self.margins)]
        axes = [each.grid(count if each.is_smoothed else None) for each in self.margins]
        return np.array(list(product(*axes)))

    def in_a_gap(self, points: Floats) -> Bools:
        return np.any([own.in_a_gap(t) for own, t in self._each(points)], axis=0)

    def has_own_mean(self, doses: Floats) -> Bools:
        return np.all([own.has_own_mean(t) for own, t in self._each(doses)], axis=0)

    def steps(self, doses: Floats) -> tuple[Floats, Floats]:
        below, above = zip(*(own.steps(t) for own, t in self._each(doses)), strict=True)
        return np.column_stack(below), np.column_stack(above)
