"""params.yaml, checked, and as it is at the moment when it is asked."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from ruamel.yaml import YAML, YAMLError

import loadshaper_core as core
from study.folders import ROOT


def parse_yaml(text: str) -> Any:
    """Read YAML 1.2, which DVC writes. Version 1.1 takes 13:00 for 780, and 1e-05 for text."""
    return YAML(typ="safe", pure=True).load(text)


def _as_list(value: Any) -> Any:
    """One value stands for a list of one. A range, a tuple or an array will do for a list."""
    if isinstance(value, int | float):
        return [value]
    return value.tolist() if hasattr(value, "tolist") else list(value or ())


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice")
    return values


def _rival(given: Any) -> Any:
    if callable(given) or re.fullmatch(r"\w[\w.]*:\w+", str(given)):
        return given
    raise ValueError("name a rival as module:function, such as rivals:lbfgsb")


LISTED = BeforeValidator(_as_list), AfterValidator(_distinct)
Counts = Annotated[list[PositiveInt], Field(min_length=1), *LISTED]
Seeds = Annotated[list[NonNegativeInt], Field(min_length=1), *LISTED]
Rates = Annotated[list[PositiveFloat], Field(min_length=1), *LISTED]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Rivals = Annotated[
    dict[str, Annotated[str | Callable[..., Any], BeforeValidator(_rival)]],
    BeforeValidator(lambda given: given or {}),
]


def checked(kind: Any, **parameter: Any) -> Any:
    """A chapter's parameter as this kind of value. Papermill's `-p` hands a list over as text."""
    ((name, value),) = parameter.items()
    try:
        value = parse_yaml(value) if isinstance(value, str) else value
        return TypeAdapter(kind).validate_python(value, strict=True)
    except (ValidationError, YAMLError) as error:
        raise core.InputError(f"the parameter {name}: {_cause(error)}") from None


def _cause(error: ValidationError | YAMLError) -> str:
    if isinstance(error, YAMLError):
        return str(error)
    causes = []
    for each in error.errors():
        where = ".".join(map(str, each["loc"]))
        given = "" if isinstance(each["input"], dict) else f" (it is {each['input']!r})"
        causes.append(f"{where}{given}: {each['msg'].removeprefix('Value error, ')}".lstrip(": "))
    return "; ".join(causes)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    def replace(self, **parameters: Any) -> Self:
        """The same section, with a chapter's parameters in the place of its values."""
        given = {
            name: parse_yaml(value) if isinstance(value, str) else value
            for name, value in parameters.items()
        }
        try:
            return self.model_validate(dict(self) | given)
        except ValidationError as error:
            raise core.InputError(f"the parameter {_cause(error)}") from None


class Instances(Section):
    homes: Counts
    seeds: Seeds
    more_seeds: Annotated[list[NonNegativeInt], *LISTED] = []

    @property
    def all_seeds(self) -> list[int]:
        return list(dict.fromkeys(self.seeds + self.more_seeds))


class Neighborhood(Section):
    season: Literal["winter", "summer"]
    step_minutes: PositiveInt


class Tariff(Section):
    price_min: float
    price_max: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        core.PriceBox(self.price_min, self.price_max)
        return self


class Algorithm1(Section):
    batch_size: PositiveInt
    adam_rates: Rates
    sgd_rates: Rates
    max_iterations: PositiveInt
    tolerance: NonNegativeFloat


class Ablation(Section):
    homes: PositiveInt


class Baseline(Section):
    solver: Literal["auto", "gurobi", "gurobi-bilinear", "scip"]
    time_limit: PositiveFloat
    memory_limit_gb: PositiveFloat
    jobs: PositiveInt


class Example(Section):
    homes: PositiveInt
    seed: NonNegativeInt


class OpenQuestions(Section):
    small_instances: PositiveInt = 8
    solver_seconds: PositiveFloat = 20
    noise_levels: Rates = [0.1, 0.3, 1.0, 3.0, 10.0]


class Newton(Section):
    small_instances: PositiveInt
    polish_homes: Counts
    polish_seconds: PositiveFloat


class PriceLimits(Section):
    ranges: list[Pair]


class Learning(Section):
    days: PositiveInt
    reprice_minutes: PositiveInt
    errors: dict[Literal["weight_error", "ignoring_share"], float]


class ClosedLoop(Section):
    homes: PositiveInt
    seeds: Annotated[Seeds, Field(min_length=2)]  # a spread needs two
    days: PositiveInt
    reprice_minutes: PositiveInt
    mean_price: float
    peak_hours: Pair
    peak_ratio: PositiveFloat
    errors: dict[
        Literal["weather_error_c", "weight_error", "ignoring_share", "sample_share"], list[float]
    ]
    learning: Learning


class Money(Section):
    copies: PositiveInt
    today: PositiveFloat
    cost: PositiveFloat
    spike: float
    limit_share: PositiveFloat


class Year(Section):
    homes: PositiveInt
    days: PositiveInt
    step_minutes: PositiveInt
    publish_at: str


class Tariffs(Section):
    homes: PositiveInt
    seed: NonNegativeInt
    days: PositiveInt
    step_minutes: PositiveInt
    today: PositiveFloat
    periods: Counts


class Simulator(Section):
    homes: Annotated[int, Field(ge=2)]  # one of each house
    seed: NonNegativeInt
    days: PositiveInt
    lead_in: dict[Literal["winter", "summer"], dict[Literal["fitting", "judged"], str]]
    rehearsal_days: PositiveInt
    reserve: Annotated[float, Field(ge=0, le=1)]
    catch_up_per_hour: Annotated[float, Field(ge=0)]
    trims: Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1)]


class Params(Section):
    instances: Instances
    neighborhood: Neighborhood
    tariff: Tariff
    algorithm1: Algorithm1
    rivals: Rivals = {}
    ablation: Ablation
    baseline: Baseline
    example: Example
    open_questions: OpenQuestions = OpenQuestions()
    newton: Newton
    price_limits: PriceLimits
    closed_loop: ClosedLoop
    money: Money
    year: Year
    tariffs: Tariffs
    simulator: Simulator

    @property
    def horizon(self) -> core.Horizon:
        return core.Horizon.of_days(1, self.neighborhood.step_minutes)

    @property
    def price_box(self) -> core.PriceBox:
        return core.PriceBox(self.tariff.price_min, self.tariff.price_max)

    def of_instances(self) -> dict[str, Any]:
        """All that the paper's instances depend on, beside their size and seed."""
        return self.model_dump(include={"neighborhood", "tariff"})


def load(path: Path) -> Params:
    return _validated(path.read_text(encoding="utf-8-sig"), path.name)


@lru_cache(maxsize=4)
def _validated(text: str, file_name: str) -> Params:
    try:
        return Params.model_validate(parse_yaml(text))
    except (ValidationError, YAMLError) as error:
        raise core.InputError(f"{file_name}: {_cause(error)}") from None


_held: ContextVar[Params | None] = ContextVar("held", default=None)


def current() -> Params:
    """What params.yaml says now, unless other values are `held`."""
    return _held.get() or load(ROOT / "params.yaml")


@contextmanager
def held(values: Params) -> Iterator[None]:
    """Let `params` stand for these values."""
    token = _held.set(values)
    try:
        yield
    finally:
        _held.reset(token)


class _Current:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle and IPython ask for such names
            raise AttributeError(name)
        return getattr(current(), name)

    def __repr__(self) -> str:
        return repr(current())


# It reads the file at each use, so an edit takes effect without a restart of the kernel.
params = cast(Params, _Current())
