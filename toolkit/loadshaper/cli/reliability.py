"""From options to what possible days are drawn from."""

from argparse import Namespace
from dataclasses import replace

import loadshaper as ls
from loadshaper.cli.inputs import Inputs
from loadshaper.cli.reliability_options import ROUTINES, given_errors
from loadshaper.reliability.inputs import Scenarios, Sources
from loadshaper.reliability.recorded import ModelDays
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
