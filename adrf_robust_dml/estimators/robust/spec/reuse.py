"""What a fit hands on to another: one of some of its rows, or of fewer covariates."""

from collections.abc import Collection
from typing import Any

from adrf_robust_dml.estimators.robust.spec.choices import Choice, Key
from adrf_robust_dml.estimators.robust.spec.document import Spec, spec_of

_LEADING_KEYS = ("kind", "enters")  # The other keys of their sections depend on these.
_SETTINGS = {
    "family": ("outcome", "kind"),
    "robust": ("errors", "robust"),
    "random_state": ("seed",),
}


def settings_for_refit(
    spec: Spec, covariates: Collection[str], may_be_robust: bool = True
) -> dict[str, Any]:
    """The settings of a ``RobustADRF`` that repeats the fit of this spec, with these covariates.

    It keeps the family, the robustness and the seed, and the choices in which the user
    overruled the data. The rest are made anew, as other rows may call for others. So an analysis
    has the same subgroups and checks whether or not its own spec was given back to it.
    """
    choices = dict(spec.choices)
    settings = {name: choices.pop(key).value for name, key in _SETTINGS.items()}
    choices.pop(("grid",), None)
    if not may_be_robust:
        settings["robust"] = False
        choices = {key: each for key, each in choices.items() if key[0] != "errors"}
    kept: dict[Key, Choice] = {}
    for key, choice in choices.items():
        if choice.overrules and (key[0] != "covariates" or key[1] in covariates):
            leading = [(*key[:-1], name) for name in _LEADING_KEYS]
            kept |= {each: choices[each] for each in (*leading, key) if each in choices}
    return settings | {"spec": spec_of(kept)}
