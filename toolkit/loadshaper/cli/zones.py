"""The options that put homes into zones, and what the commands do with them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from loadshaper.network.options import Network

FILE_OPTIONS = ("zones", "feeder")


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("zones").add_argument
    add("--zones", metavar="FILE", help="a table of zone,parent,limit_kw: each gets its own price")
    add("--feeder", metavar="FILE.dss", help="an OpenDSS model, whose transformers are the zones")
    add("--one-price", action="store_true", help="all zones pay the same")
    add("--power-factor", type=float, metavar="PF", help="of the homes on a feeder (default 0.95)")
    add("--voltage-min", type=float, metavar="PU", help="at a feeder's loads (default 0.9)")
    add("--voltage-max", type=float, metavar="PU", help="at a feeder's loads (default 1.1)")


def network_of(args: Namespace) -> Network | None:
    """Read the zones or the feeder that the options name."""
    from loadshaper.network.options import KEYWORDS, Network
    from loadshaper.network.zones_table import read_zones

    given = {name: getattr(args, name) for name in KEYWORDS}
    if args.zones is not None:
        given["zones"] = read_zones(args.zones, column=args.zones_column)
    network = Network.of(**given)
    if network and network.feeder:
        args.notes.append(
            f"Feeder: {network.feeder.path.name}, with {len(network.feeder.transformers):,} "
            f"transformers and {len(network.feeder.loads):,} loads"
        )
    return network


def keywords(args: Namespace, network: Network | None) -> dict[str, Any]:
    """The options as the verbs take them, with what was read in the place of its file."""
    from loadshaper.network.options import KEYWORDS

    given = {name: getattr(args, name) for name in KEYWORDS}
    if network is None:
        return given
    return given | ({"feeder": network.feeder} if network.feeder else {"zones": network.zones})
