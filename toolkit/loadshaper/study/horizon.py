"""The price driver: from a study to the prices of its one horizon."""

import time
from dataclasses import replace
from typing import Any

from loadshaper.errors import warn
from loadshaper.homes.source import HomeSource
from loadshaper.network.grid import Site, grid_of
from loadshaper.network.groups import Groups
from loadshaper.network.options import Network
from loadshaper.network.part import beside_zone_prices
from loadshaper.network.pricing import response_in_zones, target_of
from loadshaper.pricing.penalties import OUT_OF_REACH
from loadshaper.pricing.priced import Priced
from loadshaper.pricing.problem import known_homes
from loadshaper.pricing.profiles import LoadProfiles, values_of
from loadshaper.pricing.respond import Response, responder
from loadshaper.pricing.solution import Solution, Step
from loadshaper.pricing.task import Task
from loadshaper.reliability.pricing import MarginFound
from loadshaper.reliability.result import NO_BOUND
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.model import FollowerModel
from loadshaper.study.prices import find_prices
from loadshaper.study.study import Study

OF_BLOCKS = ("tolerance", "time_limit", "max_passes")  # the options of a search in blocks


def price_horizon(study: Study) -> Solution:
    """The best prices for the study's homes, in zones or not, on a known day or possible ones."""
    study.tariff.allowed(study.terms.horizon)  # contradictions show before the work
    solution = _in_zones(study, study.network) if study.network else _all_together(study)
    if study.network or study.risk:  # on its own, Newton's method has said these
        for sentence in filter(None, (solution.shortfall(), solution.bill_change())):
            warn(sentence)
    solution.caution(warn=True)
    return solution


def _all_together(study: Study) -> Solution:
    terms, search, began = study.terms, study.search, time.perf_counter()
    task = Task(
        [_followers(study)],
        [study.tariff],
        terms.spec,
        terms.target_kw,
        today=terms.today,
        progress=study.progress,
    )
    if study.risk is None:
        passes = search.certify_passes if search.certify else None
        priced = find_prices(task, method=search.method, certify_passes=passes, **search.options)
        solution = priced.record(Solution)
        assert solution is not None
        return solution
    priced = find_prices(task, risk=study.risk, **_block_options(study))
    respond = responder(replace(study.homes, target_kw=terms.target_kw), terms.spec)
    solution = _solution(study, respond(priced.price[0]), priced, began)
    without_margin = respond(solution.reliability.plain_price[0])
    return replace(solution, initial_objective=without_margin.objective)


def _followers(study: Study) -> FollowerModel:
    """All homes, built under the current tariff, unless they came built."""
    homes, today, options = known_homes(study.homes), study.terms.today, study.options
    if not isinstance(homes, HomeSource):
        return homes
    if today is not None and today is not homes.context.today:
        homes = homes.with_today(today)
    if options.followers:
        return study.search.followers(homes)
    return KernelFollowers(homes, threads=options.threads, progress=study.progress)


def _in_zones(study: Study, network: Network) -> Solution:
    spec, risk = study.terms.spec, study.risk
    homes = risk.days.with_everyone(study.homes) if risk else study.homes
    groups = Groups.of(homes, network.place(homes))
    models = [study.search.followers(source) for source in groups.sources]
    task = Task(
        models, [study.tariff] * len(models), spec, target_of(homes), progress=study.progress
    )
    with grid_of(network, groups.placement) as grid:

        def solved(one_price: bool) -> Solution:
            began, own = time.perf_counter(), replace(task, one_price=one_price)
            priced = find_prices(own, site=Site(grid, groups), risk=risk, **_block_options(study))
            response = response_in_zones(homes, groups, grid, spec, priced.price, one_price, priced)
            return replace(_solution(study, response, priced, began), response=response)

        solution = solved(network.one_price)
        return beside_zone_prices(solution, solved(False)) if network.one_price else solution


def _block_options(study: Study) -> dict[str, Any]:
    return {name: value for name, value in study.search.options.items() if name in OF_BLOCKS}


def _solution(study: Study, response: Response, priced: Priced, began: float) -> Solution:
    """A response, with the figures of the search that found its prices, and with their test."""
    found, objective, reason = priced.record(MarginFound), response.objective, priced.stop_reason
    tests = (found.tested(),) if found else ()
    if not found and reason == "converged" and not response.limit_met:
        reason = OUT_OF_REACH
    settings = study.tariff.settings() | study.terms.spec.settings() | _block_options(study)
    settings |= study.network.settings() if study.network else {}
    if study.risk and study.risk.reliability is not None:
        settings["reliability"] = study.risk.reliability
    passes, seconds = round(priced.passes, 2), time.perf_counter() - began
    return Solution(
        **values_of(replace(response, sections=response.sections + tests), LoadProfiles),
        method="newton",
        homes=response.neighborhood.homes,
        last_price=response.price,
        last_objective=objective,
        initial_objective=replace(response, load_kw=response.desired_kw, discomfort=0).objective,
        evaluations=passes,
        seconds=seconds,
        stop_reason=reason,
        history=(Step(passes, seconds, objective),),
        settings=settings,
        details={"certificate_note": NO_BOUND} if found else {},
        lower_bound=None if priced.gap is None else objective - priced.gap,
    )
