"""From options to the arguments that `roll`, `compare` and `design` share."""

from argparse import Namespace
from typing import Any

import loadshaper as ls
from loadshaper.cli import reliability, zones
from loadshaper.cli.inputs import Inputs, naming
from loadshaper.cli.reliability_options import given_errors, on_possible_days
from loadshaper.rolling.sources import baseline_load_kw


def homes_and_keywords(args: Namespace, inputs: Inputs) -> tuple[Any, dict[str, Any]]:
    """The homes, or what their days are drawn from, and the verb's keywords."""
    homes, options = inputs.homes, inputs.goals | {"tariff": inputs.tariff()}
    options |= {"publish_at": args.publish_at, "reprice_minutes": args.reprice_minutes}
    if isinstance(homes, ls.HomesTable):
        with naming(args.neighborhood):
            homes.check()
    if args.target:
        options["target_kw"] = inputs.target_kw(baseline_load_kw(homes))
    if args.command == "design":
        return homes, options
    options |= zones.keywords(args, inputs.network) | {"learn": args.learn}
    if not on_possible_days(args):
        return homes, options | {"mismatch": ls.Mismatch(**given_errors(args), seed=args.seed)}
    sources = reliability.sources(args, inputs)
    options |= {"reliability": args.reliability, "mismatch": sources.mismatch}
    return sources, options | {"today": homes.today, "horizon": inputs.horizon}
