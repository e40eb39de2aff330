"""The paper's instances as the toolkit holds them, for the chapters that go beyond the paper."""

import loadshaper as ls
from loadshaper_core.arrays import Floats
from study.settings import params


def tariff() -> ls.Tariff:
    """The allowed prices of params.yaml."""
    return ls.Tariff(**params.tariff.model_dump())


def instance(
    homes: int, seed: int, season: str | None = None
) -> tuple[ls.Neighborhood, ls.Problem, Floats]:
    """A neighborhood, its problem, and the random price that the paper's methods start at."""
    season, horizon = season or params.neighborhood.season, params.horizon
    neighborhood = ls.generate(homes, seed, season=season, horizon=horizon)
    # One thread, as it is the instances that share the cores.
    problem = ls.Problem(ls.KernelFollowers(neighborhood, threads=1), tariff=tariff())
    return neighborhood, problem, problem.start(ls.random_price(horizon.slots, seed))
