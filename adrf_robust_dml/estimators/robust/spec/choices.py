"""A choice with its reason, and the record in which a fit's choices are settled.

A rule that looks at the data never acts on its own finding. It hands the finding to ``settle``,
and acts on what comes back, which is the user's value if their spec gives one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeAlias, TypeVar

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.estimators.sample import Sample

T = TypeVar("T")
Key: TypeAlias = tuple[str, ...]  # The path through the sections, as ("outcome", "kind").

ASKED = "it was asked for"
GIVEN = "the spec gives it"


@dataclass(frozen=True)
class Choice:
    """One value of a spec.

    Attributes
    ----------
    value : a number, a word, true or false, or a list of those.
    reason : a clause that could follow "because".
    overrules : whether the user gave it, and the data would have had another.
    """

    value: Any
    reason: str = ""
    overrules: bool = False


def refusal(key: Key, problem: str) -> InputError:
    """The error for a key of a spec. ``problem`` is the rest of the sentence."""
    return InputError(f"in the spec, {'.'.join(key)} {problem}")


def in_words(value: Any) -> str:
    """A value as a message shows it: true and false as in a file, and a long list cut short."""
    if isinstance(value, bool):
        return str(value).lower()
    return (
        f"a list of {len(value):,}" if isinstance(value, list) and value[5:] else f"{value!r:.60}"
    )


def conflict(key: Key, in_spec: Any, option: str, value: Any) -> InputError:
    """The error for an option that contradicts the spec."""
    return refusal(
        key,
        f"is {in_words(in_spec)}, but {option} asks for {in_words(value)}. Give only one of them.",
    )


@dataclass(frozen=True)
class Choices:
    """The choices of one fit, as they are made; or a view of one section of them.

    Attributes
    ----------
    given : the values of the user's spec.
    made : what has been settled so far. All views share it.
    section : the path to this view's keys.
    """

    given: Mapping[Key, Any] = field(default_factory=dict)
    made: dict[Key, Choice] = field(default_factory=dict)
    section: Key = ()

    def within(self, *names: str) -> "Choices":
        """The view of a section."""
        return replace(self, section=(*self.section, *names))

    def __getitem__(self, name: str) -> Choice:
        return self.made[(*self.section, name)]

    def wanted(self, name: str) -> Any:
        """The value that the user's spec gives, or None."""
        return self.given.get((*self.section, name))

    def refusal(self, name: str, problem: str) -> InputError:
        """The error for a given value that these data cannot bear."""
        return refusal((*self.section, name), problem)

    def settle(self, name: str, found: T, reason: str) -> T:
        """Record and return the user's value if there is one, and otherwise what a rule found."""
        wanted = self.wanted(name)
        if wanted is None:
            choice = Choice(found, reason)
        elif wanted == found:
            choice = Choice(found, f"{GIVEN}, and {reason}")
        else:
            otherwise = "otherwise" if isinstance(found, list) else in_words(found)
            choice = Choice(wanted, f"{GIVEN}, though the default here is {otherwise}", True)
        self.made[(*self.section, name)] = choice
        return choice.value

    def settle_whether(self, name: str, found: bool, if_so: str, if_not: str) -> bool:
        """``settle`` for a yes or no, with the reason for each."""
        return self.settle(name, bool(found), if_so if found else if_not)

    def fix(self, name: str, value: T, option: str) -> T:
        """Record and return a value that an ``option`` gave, unless the spec contradicts it."""
        if (wanted := self.wanted(name)) not in (None, value):
            raise conflict((*self.section, name), wanted, option, value)
        self.made[(*self.section, name)] = Choice(value, ASKED)
        return value

    def refuse_unused(self) -> None:
        """A key that no rule asked about had no effect, which its author should know."""
        for key in self.given:
            if key not in self.made:
                raise refusal(key, "does not apply, given the other choices. Delete it.")


# The likeliest penalty gives the best curve, but biases a contrast by about a third of its standard
# error. Where the rows tell little for their number, that is worth some precision. Our choice, on
# simulated designs: a lighter penalty still would remove little more bias.
LIGHTER_PENALTY = 4.0


class Kind:
    """A kind of outcome, exposure or design, which a spec names under ``kind``.

    Attributes
    ----------
    name : its word in a spec, and its key in its table.
    keys : the type of each further key that it settles in its section.
    undersmoothing : the factor by which it makes the curve's penalty lighter than the likeliest.
    """

    name: ClassVar[str]
    undersmoothing: ClassVar[float] = 1.0
    keys: ClassVar[Mapping[str, Any]] = {}

    @classmethod
    def suits(cls, sample: Sample) -> str | None:
        """Why these rows call for this kind. With None, only a spec can ask for it."""
        return None


K = TypeVar("K", bound=Kind)


def settle_kind(table: Mapping[str, type[K]], sample: Sample, choices: Choices) -> type[K]:
    """The last kind in the table that suits the rows. The general kinds therefore come first."""
    suited = [(name, why) for name, kind in table.items() if (why := kind.suits(sample))]
    return table[choices.settle("kind", *suited[-1])]
