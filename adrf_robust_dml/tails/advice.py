"""The paper's rule for choosing a loss, ordered so that every input has exactly one answer."""

from dataclasses import dataclass
from math import isnan, nan

from adrf_robust_dml.core.errors import InputError

_DOSE_DEPENDENT = 0.6
_RULES = {
    "infinite_mean": (
        "quantile_dml",
        "The tail is so heavy that a mean may not exist. Report a median or another quantile.",
    ),
    "heavy": (
        "quantile_dml",
        "The tail is heavy, so no cutoff parts outliers from noise. A median curve is the safer "
        "summary, and outlier flags are only a ranking.",
    ),
    "borderline": (
        "shift",
        "The tail is neither clearly heavy nor clearly light. A fit that rejects outliers is "
        "reasonable; compare it with a median curve.",
    ),
    "bounded": ("shift", "The tail is light, so a fit that rejects outliers suits these data."),
}


@dataclass(frozen=True)
class Advice:
    """``tail`` is infinite_mean, heavy, borderline or bounded; ``method`` is one of the paper's."""

    tail: str
    method: str
    dose_dependent: bool
    text: str


def recommend(shape: float, hill_alpha: float = nan, tail_coefficient: float = nan) -> Advice:
    """Advice from the GPD shape and, where known, Hill's index and the causal tail coefficient."""
    if isnan(shape):
        raise InputError("shape should be a number, not NaN")
    # A gap or a shift drags Hill's index down, so it counts only where the shape comes near it.
    if shape >= 1 or (hill_alpha <= 1 and shape >= 0.8):
        tail = "infinite_mean"
    elif shape >= 0.1 or (hill_alpha < 3 and shape > 0):
        tail = "heavy"
    elif shape <= -0.1 and not hill_alpha < 5:
        tail = "bounded"
    else:
        tail = "borderline"
    method, text = _RULES[tail]
    if dose_dependent := bool(tail_coefficient >= _DOSE_DEPENDENT):
        text += " The largest values tend to come with the highest doses."
        if method == "shift":
            method, text = "huber_dml", f"{text} There Huber's loss is the safer choice."
    return Advice(tail, method, dose_dependent, text)
