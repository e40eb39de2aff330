"""What `price` and `roll` do on possible days."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import loadshaper as ls
from loadshaper.cli.inputs import Inputs
from loadshaper.cli.reliability_options import ROUTINES, given_errors
from loadshaper.network.options import Network
from loadshaper.network.reliable import price_zones_on_days, roll_zones_on_days
from loadshaper.reliability.inputs import Scenarios, Sources
from loadshaper.reliability.pricing import check_reliability, price_on_days
from loadshaper.reliability.recorded import ModelDays
from loadshaper.reliability.rolling import roll_on_days
from loadshaper.reliability.source import PossibleDays
from loadshaper.reliability.varied import DAY_AHEAD_ERRORS
from loadshaper_core.errors import InputError


def sources(args: Namespace, inputs: Inputs) -> Sources:
    """What the options say that the days are drawn from."""
    routines = {name: vars(args)[name] for name in ROUTINES if vars(args)[name] is not None}
    errors, homes = given_errors(args), inputs.homes
    described = not (args.scenarios or inputs.model or inputs.only_records)
    if routines and not described:
        flag = next(iter(routines)).replace("_", "-")
        raise InputError(f"--{flag} varies a homes table or generated homes; leave it out here")
    if inputs.model and errors and not inputs.records:
        raise InputError("a fitted model brings its own errors; leave out those of the coordinator")
    if inputs.model:
        day = inputs.model
        homes = ModelDays(day.model, day.outdoor_c, day.dated, day.homes, day.finish, args.seed)
    usual = ls.Mismatch() if args.scenarios else DAY_AHEAD_ERRORS
    fixed = {name: kw for name, kw in inputs.given.items() if name in ("base_kw", "pv_kw")}
    return Sources(
        homes=None if args.scenarios or inputs.only_records else homes,
        scenarios=Scenarios(args.scenarios, inputs.scenario) if args.scenarios else None,
        records=inputs.records,
        fixed_kw=fixed if inputs.only_records else {},
        routines=ls.Routines(**routines),
        mismatch=replace(usual, **errors, seed=args.seed) if errors else None,
        seed=args.seed,
    )


def possible_days(args: Namespace, inputs: Inputs) -> PossibleDays:
    return sources(args, inputs).days(inputs.horizon, inputs.homes.today)


def price(
    args: Namespace, inputs: Inputs, client: Any, options: dict[str, Any]
) -> tuple[ls.Solution, ls.Neighborhood]:
    """The price, and the homes of the day that is shown. `options` are those of the method."""
    if args.method != "newton" or args.max_passes is not None or args.no_sample:
        flag = "--max-passes" if args.max_passes is not None else "--no-sample"
        flag = flag if args.method == "newton" else f"--method {args.method}"
        raise InputError(f"{flag} is for one known day, and not for possible days; leave it out")
    limits = (inputs.goals[name] for name in ("limit_kw", "export_limit_kw"))
    network = inputs.network
    check_reliability(args.reliability, bool(network) or any(kw is not None for kw in limits))
    days = possible_days(args, inputs)
    followers: Any = partial(ls.KernelFollowers, threads=args.threads)
    if client is not None:
        followers = partial(ls.DaskFollowers, client=client)
    priced: Any = partial(price_zones_on_days, network=network) if network else price_on_days
    solution = priced(
        days,
        args.reliability,
        test_days=args.test_days,
        target_kw=args.target and inputs.target_kw(ls.Problem(days.described).baseline.load_kw),
        tariff=inputs.tariff(),
        followers=followers,
        threads=args.threads,
        tolerance=options.get("tolerance"),
        time_limit=options.get("time_limit"),
        progress=True,
        **inputs.goals,
    )
    return solution, days.described


def roll(args: Namespace, inputs: Inputs, options: dict[str, Any]) -> ls.Rollout:
    """`options` are the keywords of `roll`."""
    options = options | {"today": inputs.homes.today}
    given = sources(args, inputs), args.reliability, inputs.horizon
    if network := Network.taken_from(options):
        return roll_zones_on_days(*given, network, **options)
    return roll_on_days(*given, **options)
