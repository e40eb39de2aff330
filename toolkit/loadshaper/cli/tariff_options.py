"""The options of `compare` and `design`, and those of the samples to try them on."""

from argparse import ArgumentParser, Namespace

from loadshaper.cli.files import add_file_details
from loadshaper_core.errors import InputError

FORESIGHT = "Prices are published at 13:00 unless --publish-at or --reprice-minutes is given."


def add_compare_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("tariffs to compare", FORESIGHT).add_argument
    add(
        "--tariff",
        action="append",
        metavar="NAME=NUMBER|FILE",
        help="a tariff to compare: one price, or a file of prices; repeat it for more",
    )
    add("--no-dynamic", action="store_true", help="leave out the optimized price, which is slow")
    add_file_details(add, "tariff")


def add_design_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the tariff to design", FORESIGHT).add_argument
    add("--periods", type=int, required=True, metavar="N", help="the most price levels, up to 6")
    add("--weekends-apart", action="store_true", help="give Saturday and Sunday their own hours")
    add("--max-ratio", type=float, metavar="RATIO", help="cap on the peak over the off-peak price")
    add(
        "--min-period-hours",
        type=float,
        metavar="HOURS",
        help="the shortest time that a price holds for (default 2)",
    )
    add("--typical-days", type=int, metavar="K", help="weighted days to search on (default 6)")


def add_sample_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--homes", type=int, metavar="N", help="mix N varied homes (default: the sample's 20)")
    add("--history", action="store_true", help="write eight weeks of their meter, to try fit on")
    add("--seed", type=int, default=0, metavar="S", help="for all that is random (default 0)")


def named_tariffs(args: Namespace) -> list[tuple[str, str]]:
    """The name of each --tariff, and its number or file."""
    tariffs = []
    for text in vars(args).get("tariff") or ():
        name, _, given = text.partition("=")
        if not (name.strip() and given):
            raise InputError(
                f"--tariff {text[:60]!r} needs a name and its prices; write it like "
                "--tariff night=tariff.csv or --tariff flat=0.25"
            )
        tariffs.append((name.strip(), given))
    return tariffs
