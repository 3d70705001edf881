"""What moves a cache key, with libraries that lie outside the environment's own folder."""

import importlib

import pytest

from adrf_robust_dml.harness import fingerprint
from adrf_robust_dml.harness.fits import Choice, Fit
from adrf_robust_dml.harness.plugins import trace


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install, or upgrade, a library as ``pip install --target`` would. Its code never changes."""
    target = tmp_path / "target"
    target.mkdir()
    monkeypatch.syspath_prepend(target)
    monkeypatch.syspath_prepend(tmp_path)

    def library(name, version, module=None, requires=()):
        record = target / f"{name}-0.dist-info"
        record.mkdir(exist_ok=True)
        lines = [f"Name: {name}", f"Version: {version}"]
        lines += [f"Requires-Dist: {each}" for each in requires]
        (record / "METADATA").write_text("\n".join(lines), encoding="utf-8")
        if module:
            (target / module).mkdir(exist_ok=True)
            (target / module / "__init__.py").write_text("import pandas", encoding="utf-8")
            (record / "RECORD").write_text(f"{module}/__init__.py,,\n", encoding="utf-8")

    yield library
    fingerprint.versions.cache_clear()
    fingerprint._our_libraries.cache_clear()


def keys(*methods):
    """Each method's key, as a new process would find it."""
    importlib.invalidate_caches()
    fingerprint.versions.cache_clear()
    fingerprint._our_libraries.cache_clear()
    data, chosen = Choice("parabola", {}, ""), [Choice(name, {}, "") for name in methods]
    key_of = fingerprint.Keys(chosen)
    return [key_of(Fit(data, method, (), 0)) for method in chosen]


@pytest.mark.parametrize(
    ("upgraded", "moves"),
    [("lightgbm", True), ("econml", True), ("llvmlite", True), ("deep", True), ("plots", False)],
)
def test_the_key_follows_our_libraries_and_what_they_require(install, upgraded, moves):
    def install_all(**versions):
        requires = {
            "econml": ["Middle[fast] >=1", "plots; extra == 'plt'"],
            "middle": ["deep; extra == 'fast'", "econml", "absent"],
        }
        for name in ("lightgbm", "econml", "llvmlite", "middle", "deep", "plots"):
            install(name, versions.get(name, "1"), requires=requires.get(name, ()))

    install_all()
    before = keys("shift")
    install_all(**{upgraded: "2"})
    assert (keys("shift") != before) == moves


@pytest.mark.parametrize(
    "code", ["import boost.trees", "def f():\n  from boost import x", "import_module('boost')"]
)
def test_a_plugins_libraries_move_only_its_own_keys(install, write, code):
    write("mine.py", "import my_helper")
    write("my_helper.py", code)
    install("py_boost", "1", module="boost", requires=["deep"])
    install("deep", "1")
    first = keys("mine:Method", "shift")
    install("py_boost", "2", module="boost", requires=["deep"])
    second = keys("mine:Method", "shift")
    install("deep", "2")
    plugins, ours = zip(first, second, keys("mine:Method", "shift"), strict=True)
    assert (len(set(plugins)), len(set(ours))) == (3, 1)


def test_a_library_is_not_read_wherever_it_is_installed(install, write, tmp_path):
    install("py_boost", "1", module="boost")
    write("mine.py", "import json, boost, sklearn, my_helper")
    write("my_helper.py", "")
    (tmp_path / "my_helper.egg-info").mkdir()  # As an editable install leaves beside the source.
    found = trace("mine")
    assert set(found.own_files) == {"mine.py", "my_helper.py"}
    assert (found.libraries, found.installed_files) == ({"py-boost", "scikit-learn"}, [])
