"""A new outcome, exposure or design is one class and its name in a table."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml import analyse
from adrf_robust_dml.estimators.robust.designs.dependence import DESIGNS, Design
from adrf_robust_dml.estimators.robust.exposures.dose_basis import EXPOSURES, DoseBasis
from adrf_robust_dml.estimators.robust.outcomes.families import FAMILIES, Binary


class Percentage(Binary):
    """From 0 to 100, with a logit link."""

    name = "percentage"
    effects = "Effects multiply the odds of the share."

    @classmethod
    def outcome_range(cls, y):
        return 0.0, 100.0


class Polynomial(DoseBasis):
    """Lagrange's polynomials, which sum to one."""

    name = "polynomial"
    keys: ClassVar = {"degree": int}

    @classmethod
    def of(cls, sample, choices):
        return cls(sample.doses[:, 0], choices.settle("degree", 2, "it is the least that bends"))

    def __init__(self, doses, degree):
        self._nodes = nodes = np.linspace(doses.min(), doses.max(), degree + 1)
        self.size, self.at_nodes = degree + 1, np.eye(degree + 1)
        self._functions = [np.polynomial.Polynomial.fit(nodes, e, degree) for e in self.at_nodes]
        self.line, self.jumps = (nodes - nodes[0]) / np.ptp(nodes), self.at_nodes[:, 1:-1]
        self.description = f"a polynomial of degree {degree}"

    def __call__(self, doses):
        return np.column_stack([each(doses) for each in self._functions])

    def slopes(self, doses):
        return np.column_stack([each.deriv()(doses) for each in self._functions])

    def curved_shapes(self, adaptation, persistence):
        return np.empty((self.size, 0))

    def grid(self, count):
        return np.linspace(self._nodes[0], self._nodes[-1], (count or 9) + 2)[1:-1]

    def in_a_gap(self, points):
        return np.zeros(len(points), dtype=bool)

    has_own_mean = in_a_gap

    def steps(self, doses):
        return doses - 1e-4, doses + 1e-4


class DesignEffect(Design):
    """Every variance is so many times that of independent rows."""

    name = "design_effect"
    description = "a known design effect"
    keys: ClassVar = {"factor": float}

    @classmethod
    def of(cls, sample, choices):
        design = cls(sample.units)
        design.factor = choices.settle("factor", 1.0, "none is known")
        return design

    def covariance(self, parts):
        return self.factor * super().covariance(parts)


def truth(t):
    return 100 / (1 + np.exp(t**2 / 2 - t))


@pytest.fixture
def run(monkeypatch):
    for table, kind in ((FAMILIES, Percentage), (EXPOSURES, Polynomial), (DESIGNS, DesignEffect)):
        monkeypatch.setitem(table, kind.name, kind)
    rng = np.random.default_rng(20000)
    t = rng.uniform(0, 3, 300)
    y = 100 * rng.binomial(40, truth(t) / 100) / 40
    table = pd.DataFrame({"t": t, "y": y, "x": rng.normal(size=300), "g": np.arange(300) % 2})
    return lambda spec, **options: analyse(table, treatment="t", outcome="y", spec=spec, **options)


def toys(factor):
    return {
        "outcome": {"kind": "percentage"},
        "exposure": {"kind": "polynomial"},
        "design": {"kind": "design_effect", "factor": factor},
    }


def test_they_reach_the_questions_the_report_and_the_spec(run, tmp_path):
    result = run(toys(1), by="g", policy="shift=0.1", out=tmp_path)
    assert_allclose(result.fit.curve_, truth(result.fit.grid_), atol=2)
    assert result.summary["unanswered"] == {}
    assert result.summary["answers"]["linear"]["p_value"] < 1e-6
    assert result.spec.reason("exposure", "degree") == "it is the least that bends"
    methods = (tmp_path / "methods.md").read_text()
    assert "percentage, with the logit link" in methods
    assert "a polynomial of degree 2" in methods
    assert "sandwich variance, and allow for a known design effect" in methods
    assert_allclose(run(tmp_path / "spec.yaml").fit.curve_, result.fit.curve_)


def test_the_design_sets_the_variance_of_every_answer(run):
    def widths(factor):
        result = run(toys(factor))
        curve, slope = result.fit.confint(), result.summary["answers"]["average_slope"]
        return np.append(curve.upper - curve.lower, slope["upper"] - slope["lower"])

    assert_allclose(widths(16) / widths(4), 2, rtol=0.05)
