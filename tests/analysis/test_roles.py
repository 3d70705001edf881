"""The type with which each column reaches the estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adrf_robust_dml.analysis.request import Request
from adrf_robust_dml.analysis.roles import assign_roles
from adrf_robust_dml.intake.tables import read_table

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "t": RNG.normal(size=120),
        "y": RNG.normal(size=120),
        "day": pd.date_range("2020-01-01", periods=120),
        "year": 2000 + np.arange(120) % 12,
        "state": np.arange(120) // 12,
    }
)


@pytest.fixture
def roles(tmp_path):
    def assign(table=TABLE, write="to_csv", **options):
        getattr(table, write)(tmp_path / "data", index=False)
        return assign_roles(read_table(tmp_path / "data", ["t"]), Request(["t"], "y", **options))

    return assign


@pytest.mark.parametrize("write", ["to_csv", "to_parquet"])
def test_a_date_covariate_stays_a_date_with_its_blanks(roles, write):
    table = TABLE.assign(day=TABLE.day.mask(TABLE.index == 3))
    day = roles(table, write).adjusted_for.day
    assert day.equals(table.day.astype(day.dtype))
    assert day.dtype.kind == "M"


def test_a_time_column_is_a_date_or_else_a_timedelta(roles):
    assert (roles(time="day").adjusted_for.day == TABLE.day).all()
    study = roles(time="year")
    elapsed = study.adjusted_for.year
    assert elapsed.dtype.kind == "m"
    assert_allclose(elapsed / elapsed.max(), (study.time - 2000) / 11)


@pytest.mark.parametrize("covariates", [None, ["year"], ["year,day"]])
def test_excluding_the_time_keeps_its_blocks(roles, covariates):
    study = roles(time="day", exclude=["day"], covariates=covariates)
    assert "day" not in study.adjusted_for
    assert study.left_out["day"] == "excluded"
    assert len(set(study.groups)) == 10


def test_a_time_named_as_a_category_is_adjusted_for_as_one(roles):
    assert roles(time="year", categorical=["year"]).adjusted_for.year.dtype.kind == "O"


@pytest.mark.parametrize("naming", [{"covariates": ["state"]}, {"categorical": ["state"]}])
def test_the_cluster_may_be_a_covariate_too_and_its_numbers_are_labels(roles, naming):
    study = roles(cluster=["state"], **naming)
    assert study.adjusted_for.state.tolist() == study.clusters.tolist()
    assert "state" not in roles(cluster=["state"]).adjusted_for


def test_pairs_of_rows_are_a_category_and_single_rows_an_identifier(roles):
    table = TABLE.assign(
        twin=[f"p{k // 2}" for k in range(120)], name=[f"n{k}" for k in range(120)]
    )
    study = roles(table)
    assert "twin" in study.covariates
    assert "identifier" in study.left_out["name"]


@pytest.mark.parametrize(("name", "start"), [("Jahr", 1900), ("study_week", 1), ("day", 0)])
def test_a_time_that_numbers_the_rows_is_a_covariate(roles, name, start):
    assert name in roles(TABLE[["t", "y"]].assign(**{name: start + np.arange(120)})).covariates


def test_a_row_number_gets_a_warning_only_if_it_may_confound(roles):
    def notes(table):
        study = roles(table[["t", "y"]].assign(k=np.arange(120)))
        assert "row number" in study.left_out["k"]
        return study.doubts

    trend = np.arange(120) / 30
    assert "'k' was left out" in notes(TABLE.assign(t=TABLE.t + trend, y=TABLE.y + trend))[0]
    caused = TABLE.assign(y=TABLE.t + TABLE.y)
    assert notes(caused) == notes(caused.sort_values("t")) == notes(caused.sort_values("y")) == []
