"""The shape of an experiment's YAML file."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    ValidationError,
    model_validator,
)

from adrf_robust_dml.core.errors import InputError, unknown

T = TypeVar("T")
MAX_FITS = 10_000_000


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _file_name(name: str) -> str:
    if not (name[:1].isalnum() and all(c.isalnum() or c in "._- " for c in name)):
        raise ValueError(
            f"{name!r} names a file, so it should start with a letter or digit and hold only "
            "letters, digits, spaces and . _ -"
        )
    return name


def _named(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


def _needs(key: str) -> AfterValidator:
    def check(block: dict[str, Any]) -> dict[str, Any]:
        if key not in block:
            raise ValueError(f"the key {key!r} is missing; found {', '.join(block) or 'none'}")
        if not all(isinstance(name, str) for name in as_list(block[key])):
            raise ValueError(f"{key} should be a name, not {block[key]!r}")
        if empty := [name for name, levels in block.items() if levels == []]:
            raise ValueError(f"{empty[0]} is an empty list")
        return block

    return AfterValidator(check)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a whole number")
    return value


Several = Annotated[list[T], BeforeValidator(as_list)]
FileName = Annotated[str, Field(max_length=100), AfterValidator(_file_name)]
Block = dict[str, JsonValue]
NamedBlock = Annotated[Block, BeforeValidator(_named), _needs("name")]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields))
        return given


class View(_Strict):
    """Some rows of one of an experiment's CSVs: the main one unless ``source`` names another."""

    name: FileName
    title: str = ""
    source: FileName | None = None
    where: Block = {}

    def columns_used(self) -> list[str]:
        return list(self.where)


class Summary(View):
    kind: str
    value: str = "rmse"
    over: str = "method"
    versus: str | None = None

    def columns_used(self) -> list[str]:
        return [*self.where, self.value, self.over]


class Table(View):
    value: Annotated[Several[str], Field(min_length=1)]
    rows: Annotated[Several[str], Field(min_length=1)] = ["method"]
    columns: Several[str] = []
    split: Several[str] = []

    def columns_used(self) -> list[str]:
        return [*self.where, *self.value, *self.rows, *self.columns, *self.split]


class Figure(View):
    kind: str = "lines"
    x: Several[str] = []
    y: Several[str] = []
    hue: Several[str] = []
    panels: Several[str] = []
    split: Several[str] = []
    along: str | None = None
    reference: float | str | None = None
    reference_color: Literal["black", "red"] = "black"
    align: bool = False
    mark_x: float | dict[str, float] | None = None
    log_x: bool = False
    log_y: bool = False
    transpose: bool = False

    @model_validator(mode="after")
    def _keys_agree(self) -> "Figure":
        if self.align and not isinstance(self.reference, str):
            raise ValueError("align needs a reference that names a column")
        for column in self.mark_x if isinstance(self.mark_x, dict) else ():
            if column not in self.x:
                raise ValueError(f"mark_x names {column!r}, which is not one of the figure's x")
        return self

    def mark_for(self, x: str) -> float | None:
        """Where the vertical line goes in a panel whose horizontal axis is the column ``x``."""
        return self.mark_x.get(x) if isinstance(self.mark_x, dict) else self.mark_x

    def columns_used(self) -> list[str]:
        named = [each for each in (self.along, self.reference) if isinstance(each, str)]
        return [*self.where, *self.x, *self.y, *self.hue, *self.panels, *self.split, *named]


class Experiment(_Strict):
    name: FileName
    title: str = ""
    number: str = ""
    suite: str = "paper"
    seeds: Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=MAX_FITS)]
    first_seed: Annotated[int, Field(ge=0, le=2**31)] = 0
    data: Annotated[Several[Annotated[Block, _needs("dgp")]], Field(min_length=1)]
    methods: Annotated[Several[NamedBlock], Field(min_length=1)]
    measures: Several[NamedBlock] = [{"name": "curve_error"}, {"name": "detection"}]
    timed: bool = False
    output: FileName | None = None
    summaries: Several[Summary] = []
    tables: Several[Table] = []
    figures: Several[Figure] = []

    @model_validator(mode="after")
    def _distinct_names(self) -> "Experiment":
        for kind in ("summaries", "tables", "figures"):
            names = [view.name.casefold() for view in getattr(self, kind)]
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"two {kind} are named {repeated[0]!r}")
        return self

    @property
    def csv_name(self) -> str:
        return f"{(self.output or self.name).removesuffix('.csv')}.csv"

    def detail_name(self, detail: str) -> str:
        return f"{self.csv_name.removesuffix('.csv')}.{_file_name(detail)}.csv"


def parse_experiment(document: Any) -> Experiment:
    if not isinstance(document, dict):
        raise InputError("it should be a mapping with the keys name, seeds, data and methods")
    try:
        return Experiment.model_validate({k: v for k, v in document.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
        reason = first["msg"].removeprefix("Value error, ")
        if first["type"] not in ("value_error", "missing"):
            reason += f", not {first['input']!r:.60}"
        raise InputError(f"{place}: {reason}" if place else reason) from None
