"""How the additive model centres its columns, learns its variances and drops its terms."""

import numpy as np
import pytest
from estimators.robust.parts.stubs import (
    WEIGHTS,
    N,
    X,
    make_rows,
    spy,
)
from numpy.testing import assert_allclose

from adrf_robust_dml.estimators.robust.additive import model, terms
from adrf_robust_dml.estimators.robust.additive.levels import Levels
from adrf_robust_dml.estimators.robust.additive.model import AdditiveModel, with_levels
from adrf_robust_dml.estimators.robust.additive.terms import UNPENALISED


def line(j, variance=1.0, **more):
    return terms.Term("line", (j, j), np.array([[j + 1, 0, 0]]), np.ones(1), variance, **more)


def test_a_product_is_centred_by_its_weighted_mean():
    rows = make_rows(weights=WEIGHTS)
    inputs = rows.pilot_batch.inputs
    term = terms.Term("product", (0, 1), np.array([[1, 2, 1]]), np.array([3.0]), 1.0)
    product = inputs.covariates[1] * inputs.covariates[2]
    expected = 3 * (product - np.average(product, weights=WEIGHTS)) * inputs.doses[1]
    assert_allclose(AdditiveModel(rows.features, [term]).design(inputs), [expected])


def test_levels_add_their_effect_variance_and_leverage():
    levels, zeros = Levels([np.array([0, 0, 1])]), np.zeros(3)
    found = with_levels(
        zeros + 1, zeros + 2, zeros + 0.1, levels, np.array([2.0, 6, 9]), np.array([3.0, 1, 2])
    )
    assert_allclose(
        [found.values, found.variance, found.leverage],
        [[3, 3, 9], [2.25, 2.25, 2.5], [0.85, 0.35, 1]],
    )


def test_variances_take_three_steps_between_their_floor_and_their_cap():
    held = [line(0), line(1, floor=0.5), line(2), line(3, UNPENALISED), line(4, UNPENALISED)]
    AdditiveModel(None, held).solve(4 * np.eye(5), 4 * np.array([2, 0, 1e3, 1.51, 1.49]), 3.0)
    variance = 1
    for _ in range(3):
        variance = 2**2 * variance / (variance + 1 / 4)
    assert [term.variance for term in held] == pytest.approx([variance, 1.5, 5e3, 1e4, 1e4])
    # An unshrunk term's strength is its squared size, from three standard errors.
    assert [term.strength for term in held] == pytest.approx(
        [variance, 1.5, 5e3, 1.51**2, 0], rel=1e-4
    )


@pytest.mark.parametrize(("margin", "kept"), [(-0.01, [0, 1]), (0.01, [1])])
def test_a_term_stays_while_its_evidence_beats_its_penalty(margin, kept):
    evidence = (3**2 - 1 - np.log(3**2)) / 2  # At the best variance, 8, for an estimate of 3.
    fitted = AdditiveModel(None, [line(0, 8.0, penalty=evidence + margin), line(1)])
    assert fitted.solve(np.eye(2), np.array([3.0, 1]), 1.0).tolist() == kept
    assert [term.owners[0] for term in fitted.terms] == kept


def test_of_two_terms_that_stand_in_for_each_other_one_stays():
    fitted = AdditiveModel(None, [line(0, penalty=3), line(1, penalty=2)])
    assert fitted.solve(np.ones((2, 2)), np.full(2, 5.0), 1.0).tolist() == [1]


@pytest.mark.parametrize(("most", "owners"), [(-1, [(), (1, 1)]), (-2, [()])])
def test_an_update_finds_a_term_while_there_is_room(monkeypatch, most, owners):
    monkeypatch.setattr(model, "_MOST_COLUMNS", most)
    rows, y = make_rows(), 3 * X[:, 1]
    fitted = AdditiveModel(rows.features, [terms.dose_term([0], UNPENALISED)])
    solves = spy(monkeypatch, fitted, "solve")
    assert fitted.cluster_share == 0
    fitted.update(rows.pilot_batch.inputs, y, np.full(N, 0.25), y, ["line"])
    assert [term.owners for term in fitted.terms] == owners
    assert fitted.has_changed == (len(owners) > 1)
    assert solves[0][2] == 4
    fitted.terms = fitted.terms[:1]
    for expected in ([()], owners):  # A term is tried again only once failures are forgotten.
        fitted.update(rows.pilot_batch.inputs, y, np.full(N, 0.25), y, ["line"])
        assert [term.owners for term in fitted.terms] == expected
        fitted.forget_failures()
