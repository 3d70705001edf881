"""The table of methods, which imports each one when it is first used."""

import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from adrf_robust_dml import SHIFT, estimators, make_estimator
from adrf_robust_dml.core.arguments import unwrap
from adrf_robust_dml.estimators import METHODS

ONE_FIT = """
import sys
import numpy as np
from adrf_robust_dml.estimators import METHODS
assert "shift" in METHODS and len(list(METHODS)) > 40
assert not {"numba", "sklearn"} & set(sys.modules)
x, t, noise = np.random.default_rng(0).normal(size=(3, 100))
METHODS["robust_adrf"](random_state=0).fit(x, x + t + noise, treatment=t)
print(*sys.modules)
"""


def test_a_fit_imports_no_other_method_and_none_of_their_solvers():
    printed = subprocess.check_output(
        [sys.executable, "-c", ONE_FIT], cwd=Path(__file__).parents[2], encoding="utf-8"
    )
    ours = ("estimators.paper", "estimators.peers", "smoothing.irls", "smoothing.windows", "dgps")
    unused = {"matplotlib", "sklearn.impute", *(f"adrf_robust_dml.{name}" for name in ours)}
    assert unused.isdisjoint(printed.split())


def test_the_table_hands_out_builders_as_a_dict_would():
    assert METHODS["shift"] is METHODS.get("shift") is SHIFT
    assert METHODS["qte_25"] is METHODS["qte_25"]
    assert METHODS["qte_25"]().tau == 0.25
    assert METHODS.get("none") is None
    for table in (METHODS.copy(), {**METHODS}, METHODS | {}, {} | METHODS):
        assert list(table.items()) == list(METHODS.items())
        assert all(map(callable, table.values()))
    assert pickle.loads(pickle.dumps(METHODS))["shift"] is SHIFT
    assert repr(METHODS) == repr(dict(METHODS))


def test_a_name_can_be_added(monkeypatch):
    monkeypatch.setitem(METHODS, "mine", SHIFT)
    assert make_estimator("mine", gamma=0.5).gamma == 0.5


def test_every_exported_name_is_found_and_no_other():
    assert all(getattr(estimators, name) for name in estimators.__all__)
    assert set(estimators.__all__) <= set(dir(estimators))
    assert not hasattr(estimators, "Shift")


@pytest.mark.parametrize("method", [name for name in METHODS if name != "robust_adrf"])
def test_a_methods_docstring_has_its_source_and_its_own_settings(method):
    kind = unwrap(METHODS[method])
    assert "References\n" in kind.__doc__
    entries = [line.partition(" : ")[0] for line in kind.__doc__.splitlines() if " : " in line]
    listed = {name.strip() for entry in entries for name in entry.split(",")}
    own = set(inspect.get_annotations(kind)) & set(inspect.signature(kind).parameters)
    assert own <= listed
