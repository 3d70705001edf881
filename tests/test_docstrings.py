"""Every public class and function has a docstring that lists its parameters and what it returns.

What many share is described once. `simulate` has the DGPs' seed, n and p and the Dataset that they
return; `Trial` is every measure's first argument; and a class may say that its other parameters are
"those of" another public class, which must then list them.
"""

import inspect
import re
from dataclasses import is_dataclass

import pytest

from adrf_robust_dml.analysis.result import Result
from adrf_robust_dml.dgps import DGPS
from adrf_robust_dml.measures import MEASURES
from tools.surface import pages, path_of

PUBLIC = [each for objects in pages().values() for each in objects]
CLASSES = {each.__name__: each for each in PUBLIC if inspect.isclass(each)}


def entries(docstring, title):
    """The unindented lines of one numpydoc section."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", docstring, flags=re.MULTILINE)
    body = dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")
    return re.findall(r"^\S.*", body, flags=re.MULTILINE)


def listed(docstring, title):
    """The names in a section, from lines such as "lower, upper : float"."""
    names = [line.partition(":")[0] for line in entries(docstring, title)]
    return {name.strip(" *") for line in names for name in line.split(",")}


def borrowed(docstring):
    """The parameters of the classes to which it refers the reader."""
    names = set()
    text = " ".join(docstring.split())
    for sentence in re.findall(r"parameters[\w ]* those of ([^.]*)", text):
        for name in re.findall(r"``(\w+)``", sentence):
            if name in CLASSES:
                other = inspect.getdoc(CLASSES[name])
                names |= listed(other, "Parameters") | borrowed(other)
    return names


def methods_of(cls):
    """Its public methods, with those that it inherits from our own classes."""
    return [
        method
        for name, method in inspect.getmembers(cls, inspect.isfunction)
        if not name.startswith("_") and method.__module__.startswith("adrf_robust_dml")
    ]


def faults(public):
    # A class must not pass on its parent's docstring. A method that overrides another may.
    is_class = inspect.isclass(public)
    docstring = inspect.cleandoc((public.__doc__ if is_class else inspect.getdoc(public)) or "")
    if not docstring or docstring.startswith(("Parameters\n", "Attributes\n")):
        return ["has no summary"]
    if is_class and issubclass(public, (Exception, Result)):  # Users never construct these.
        return []

    signature = inspect.signature(public)
    taken = {name for name in signature.parameters if name != "self" and name[0] != "_"}
    named = listed(docstring, "Parameters") | listed(docstring, "Other Parameters")
    missing = taken - named - borrowed(docstring)
    if is_dataclass(public):
        missing -= listed(docstring, "Attributes")
    if public in DGPS.values():
        missing -= {"seed", "n", "p"}
    if public in MEASURES.values():
        missing -= {"trial"}

    found = [f"does not list {name}" for name in sorted(missing)]
    found += [f"lists {name}, which it does not take" for name in sorted(named - taken)]
    if not is_class and public not in DGPS.values():
        returns = signature.return_annotation not in (None, "None")
        if returns != bool(entries(docstring, "Returns")):
            found.append("does not say what it returns" if returns else "returns nothing")
    return found


CHECKED = {
    path_of(each).removeprefix("adrf_robust_dml."): each
    for public in PUBLIC
    for each in [public, *(methods_of(public) if inspect.isclass(public) else [])]
}


@pytest.mark.parametrize("name", CHECKED)
def test_the_docstring_matches_the_signature(name):
    assert faults(CHECKED[name]) == []


def test_a_stale_docstring_is_caught():
    def scale(values, factor) -> float:
        """Multiply.

        Parameters
        ----------
        values, by : float
            What to multiply.
        """

    assert faults(scale) == [
        "does not list factor",
        "lists by, which it does not take",
        "does not say what it returns",
    ]
