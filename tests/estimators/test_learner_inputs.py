"""A learner that picks columns by name or by type gets the user's own."""

import pickle
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder

from adrf_robust_dml import InputError, StandardDML, XLearner, make_estimator
from adrf_robust_dml.core.arguments import unwrap
from adrf_robust_dml.estimators import METHODS
from adrf_robust_dml.estimators.paper.effects import EffectEstimator

pytestmark = pytest.mark.filterwarnings("ignore::adrf_robust_dml.DataWarning")
RNG, N = np.random.default_rng(0), 300
TABLE = pd.DataFrame({"age": RNG.normal(50, 10, N), "site": RNG.choice(list("abc"), N)})
DOSE = pd.Series(RNG.uniform(0, 4, N), name="mg")
REST = TABLE.age / 5 + 4 * (TABLE.site == "b") + RNG.normal(0, 0.2, N)


def line_on(categories):
    encoder = (OneHotEncoder(drop="first"), categories)
    columns = make_column_transformer(encoder, remainder="passthrough")
    return make_pipeline(columns, LinearRegression())


@pytest.mark.parametrize(
    "method",
    [
        *("robust_adrf", "shift", "dr_kennedy", "x_learner", "rx_learner", "rx_learner_huber"),
        *("econml_spline", "econml_dr_learner", "doubleml_irm", "causalml_r"),
    ],
)
def test_columns_by_name_give_the_right_effect(method):
    kind = unwrap(METHODS[method])
    if not all(map(find_spec, getattr(kind, "requires", ()))):
        pytest.skip("needs the extra peers")
    estimator = make_estimator(method, random_state=0)
    learners = {"outcome_model", "treatment_model"} & set(estimator.get_params())
    estimator.set_params(**dict.fromkeys(learners, line_on(["site"])))
    t = 1.0 * (DOSE > 2) if issubclass(kind, EffectEstimator) else DOSE
    with config_context(enable_metadata_routing=True):
        fit = estimator.fit(TABLE, REST + 2 * t, treatment=t)
    if issubclass(kind, EffectEstimator):
        assert np.abs(fit.effect_ - 2).mean() < 0.15
    else:
        assert np.polyfit(fit.grid_, fit.curve_, 1)[0] == pytest.approx(2, abs=0.12)


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_columns_by_type_give_the_curve_that_the_matrix_gives(dtype):
    def curve(learner):
        estimator = StandardDML(outcome_model=learner, random_state=0)
        X, weights = TABLE.astype({"site": dtype}), 1 + np.arange(N) % 3
        return estimator.fit(X, REST + DOSE, treatment=DOSE, sample_weight=weights).curve_

    by_type = line_on(make_column_selector(dtype_include=dtype))
    assert_allclose(curve(by_type), curve(LinearRegression()), atol=1e-8)


def spy(seen, needs_names=True):
    class Spy(DummyRegressor):
        def predict(self, X):
            seen.append(X[list(X.columns)] if needs_names else X)
            return super().predict(X)

    return Spy()


@pytest.mark.parametrize("method", ["robust_adrf", "dr_kennedy"])
def test_the_frame_holds_the_users_values_in_the_users_types(method):
    X = TABLE.assign(
        ward=pd.Categorical(np.arange(N) % 20 + 100),
        visits=np.arange(N) % 7,
        smokes=np.arange(N) % 3 == 0,
        seen=pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(N), "D"),
        bmi=np.where(np.arange(N) % 10, 25.0, np.nan),
        town=np.where(np.arange(N) % 9, "Ely", None),
    )
    seen, y = [], (REST + DOSE).mask(np.arange(N) == 0)
    make_estimator(method, outcome_model=spy(seen), random_state=0).fit(X, y, treatment=DOSE)
    found = pd.concat(seen[::2]).sort_values("seen", ignore_index=True)  # The held-out rows.
    expected = X.fillna({"bmi": 25, "town": "(blank)"}).assign(
        **{"bmi (blank)": 1.0 * X.bmi.isna()}
    )
    expected = pd.concat([DOSE, expected], axis="columns").astype({"seen": "datetime64[ms]"})
    pd.testing.assert_frame_equal(found, expected[1:].reset_index(drop=True))


def test_a_learner_that_can_take_the_matrix_gets_it():
    seen = []
    StandardDML(outcome_model=spy(seen, needs_names=False)).fit(TABLE, REST, treatment=DOSE)
    assert {(type(each), each.shape[1]) for each in seen} == {(np.ndarray, 3)}


def test_a_search_does_not_lose_the_candidates_that_pick_by_name():
    candidates = {"model": [DummyRegressor(), line_on(["site"])]}
    search = GridSearchCV(Pipeline([("model", DummyRegressor())]), candidates, cv=2)
    fit = StandardDML(outcome_model=search, random_state=0).fit(TABLE, REST, treatment=DOSE)
    assert fit.residuals_.std() < 0.3


def test_new_rows_reach_a_pickled_learner_by_name():
    treated = 1.0 * (DOSE > 2)
    y = REST + treated * np.where(TABLE.site == "c", 5, 1)
    fit = XLearner(outcome_model=line_on(["site"])).fit(TABLE, y, treatment=treated)
    new = pd.DataFrame({"site": ["c", "a"], "age": [50, np.nan]})
    assert_allclose(pickle.loads(pickle.dumps(fit)).effect(new), [5, 1], atol=0.15)


def test_a_wrong_name_is_blamed_on_the_learner():
    with pytest.raises(InputError, match=r"learner Pipeline failed.*On a data frame.*column"):
        StandardDML(outcome_model=line_on(["sight"])).fit(TABLE, REST, treatment=DOSE)
