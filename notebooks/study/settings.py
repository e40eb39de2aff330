"""params.yaml, checked."""

from pathlib import Path
from typing import Annotated, Literal

import yaml
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveFloat, PositiveInt

Counts = Annotated[list[PositiveInt], Field(min_length=1)]
Seeds = Annotated[list[NonNegativeInt], Field(min_length=2)]  # a spread needs two
Rates = Annotated[list[PositiveFloat], Field(min_length=2, max_length=2)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Instances(Section):
    homes: Counts
    seeds: Seeds
    more_seeds: list[NonNegativeInt] = []


class Neighborhood(Section):
    season: Literal["winter", "summer"]
    step_minutes: PositiveInt


class Tariff(Section):
    price_min: float
    price_max: float


class Algorithm1(Section):
    batch_size: PositiveInt
    adam_rates: Rates
    sgd_rates: Rates
    max_iterations: PositiveInt
    tolerance: float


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
    seeds: Seeds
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
    ablation: Ablation
    baseline: Baseline
    example: Example
    newton: Newton
    price_limits: PriceLimits
    closed_loop: ClosedLoop
    money: Money
    year: Year
    tariffs: Tariffs
    simulator: Simulator


def load(path: Path) -> Params:
    return Params.model_validate(yaml.safe_load(path.read_text(encoding="utf-8")))
