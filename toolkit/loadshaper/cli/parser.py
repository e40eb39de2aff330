"""The commands and their options."""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any, NoReturn

from loadshaper import __version__
from loadshaper.cli import column_options, fit, settings, tariff_options, zones
from loadshaper.cli.files import add_day_options, add_file_option
from loadshaper.cli.reliability_options import (
    add_reliability_options,
    add_response_options,
)
from loadshaper.cli.short_help import COMMON, short_help

RUNS = ("price", "respond", "roll", "compare", "design", "fit")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


class _Help(Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        command = parser.prog.split()[-1]
        short = self.dest == "help" and command in COMMON
        print(short_help(parser, command) if short else parser.format_help(), end="")
        parser.exit()


def parse(words: Sequence[str]) -> Namespace:
    """The options of a command line and its --settings. `saved` has the file that repeats it."""
    parser = build_parser()
    commands: Any = parser._actions[-1].choices
    if not words or words[0] not in RUNS:
        return parser.parse_args(words)
    args = settings.parse(commands[words[0]], list(words[1:]))
    if words[0] == "fit" and args.history is None:
        commands["fit"].error("give a HISTORY file")
    args.command, args.saved = words[0], settings.saved(commands[words[0]], args)
    return args


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="loadshaper",
        description="Find the electricity prices that make homes follow a target or keep a limit.",
        allow_abbrev=False,  # an abbreviation would break when a later release adds an option
    )
    parser.add_argument("--version", action="version", version=f"loadshaper {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, usage: str) -> ArgumentParser:
        usage = f"loadshaper {name} {usage}"
        added = commands.add_parser(
            name,
            help=summary,
            description=summary,
            usage=usage,
            allow_abbrev=False,
            add_help=False,
            prog=f"loadshaper {name}",
        )
        added.add_argument("-h", "--help", action=_Help, nargs=0, help="show the common options")
        added.add_argument("--help-all", action=_Help, nargs=0, help="show every option")
        if name in RUNS:
            text = "options from a TOML file, such as the settings.toml that each run saves"
            added.add_argument("--settings", metavar="FILE", help=text)
        return added

    homes = "[NEIGHBORHOOD | --homes N]"
    generate = command(
        "generate", "draw the paper's random neighborhood", "--homes N --out FILE.npz [options]"
    )
    template = command(
        "template", "write a sample homes table, feeder or meter's history", "FILE [options]"
    )
    price = command("price", "find the prices for a day", f"{homes} --out DIR [options]")
    respond = command(
        "respond",
        "see how homes respond to given prices",
        f"{homes} --prices PRICES --out DIR [options]",
    )
    roll = command("roll", "reprice over several days", f"{homes} --days D --out DIR [options]")
    days = f"{homes} --days D"
    compare = command(
        "compare",
        "run the same homes and days under several tariffs",
        f"{days} --tariff NAME=NUMBER|FILE ... --out DIR [options]",
    )
    design = command(
        "design", "find a time-of-use tariff", f"{days} --periods N --out DIR [options]"
    )
    fit.add_options(
        command("fit", "learn from a meter how homes respond", "HISTORY --out DIR [options]")
    )

    template.add_argument(
        "file", metavar="FILE", help="a new .csv or .xlsx file, or .dss for a feeder"
    )
    tariff_options.add_sample_options(template)
    generate.add_argument("--out", required=True, metavar="FILE.npz", help="the file to write")
    for each in (price, respond, roll, compare, design):
        each.add_argument(
            "neighborhood",
            nargs="?",
            metavar="NEIGHBORHOOD",
            help="a homes table"
            + (", an .npz file or a fitted model.json" if each in (price, respond) else ""),
        )
        each.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    for each in (generate, price, respond, roll, compare, design):
        _add_homes(each, from_file=each is not generate)
        add_response_options(each, records=each is not generate)
    _add_method(price)
    for each in (roll, compare, design):
        _add_rolling(each, learn=each is not design)
    tariff_options.add_compare_options(compare)
    tariff_options.add_design_options(design)
    add_file_option(respond, "prices", required=True)
    add_file_option(roll, "prices")
    for each in (price, respond, roll, compare, design):
        _add_goals(each)
        add_file_option(each, "network_charge")
        if each is not price:  # which writes no bills
            add_file_option(each, "export_price")
    for each in (price, respond, roll, compare):
        zones.add_options(each)
    for each in (price, roll, compare):
        add_reliability_options(each, test=each is price)
    for each in (price, roll):
        _add_tariff(each)
        _add_publishing(each)
    for each in (compare, design):
        _add_tariff(each)
    for each in (generate, price, respond, roll, compare, design):
        add_day_options(each)
        for kind in ("weather", "target", "base_load", "pv"):
            add_file_option(each, kind)
    for name in RUNS:
        column_options.add_options(commands.choices[name])
    return parser


def _add_homes(parser: ArgumentParser, from_file: bool) -> None:
    add = parser.add_argument_group("homes").add_argument
    add(
        "--homes",
        type=int,
        metavar="N",
        required=not from_file,
        help="generate N of the paper's homes" + from_file * ", or scale a model that is per home",
    )
    add("--seed", type=int, default=0, metavar="S", help="the seed of all random draws (default 0)")
    add(
        "--season",
        choices=("winter", "summer"),
        help="heat or cool; also picks the built-in weather",
    )
    add("--step-minutes", type=int, metavar="M", help="the length of a slot (default 15)")
    add(
        "--whole-cycles",
        action="store_true",
        help="generated washers, ovens and dryers run unbroken",
    )
    add("--scale-target", action="store_true", help="scale --target to the homes' energy")
    if from_file:
        add(
            "--relax",
            action="store_true",
            help="give up comfort where it cannot be had, and list it",
        )
        add("--homes-sheet", metavar="NAME", help="the sheet of an xlsx homes table")
        add("--homes-decimal", choices=("point", "comma"), help="how to read a number like 1,234")


def _add_method(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("method").add_argument
    add(
        "--method",
        choices=("newton", "adam", "sgd"),
        default="newton",
        help="how to search for the price (default newton)",
    )
    add("--certify", action="store_true", help="prove how far from optimal the price can be")
    add(
        "--certify-passes",
        type=int,
        metavar="N",
        help="passes over the homes for the proof (default 800)",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="stop the solve with the best so far")
    add(
        "--max-passes",
        type=int,
        metavar="N",
        help="newton: the most passes over all homes (default 200, or 2 or 3 after a sample)",
    )
    add("--no-sample", action="store_true", help="newton: never converge on a sample first")
    add = parser.add_argument_group("the paper's Algorithm 1 (adam and sgd)").add_argument
    add(
        "--learning-rate",
        type=float,
        metavar="RATE",
        help="the step size (default 0.1 for adam, 1e-5 for sgd)",
    )
    add("--batch-size", type=int, metavar="B", help="homes in a batch (default 25; 0 takes all)")
    add("--variant", choices=("printed", "published"), help="the paper (default) or its code")
    add("--max-iterations", type=int, metavar="K", help="the most iterations (default 50)")
    add(
        "--tolerance",
        type=float,
        metavar="EPS",
        help="stop at this relative change (default 1e-3, or 1e-6 for newton)",
    )
    add = parser.add_argument_group("where it runs").add_mutually_exclusive_group().add_argument
    add("--threads", type=int, metavar="N", help="in this process (default: all cores)")
    add("--workers", type=int, metavar="N", help="on a local Dask cluster of N processes")
    add("--scheduler", metavar="ADDRESS", help="on a running Dask cluster")


def _add_goals(parser: ArgumentParser) -> None:
    for kind in ("today", "cost", "limit_kw", "export_limit_kw"):
        add_file_option(parser, kind)
    add = parser.add_argument_group("goal").add_argument
    add(
        "--tracking-weight",
        type=float,
        metavar="W",
        help="the weight of the target (default 1, or 0 beside a cost or a limit)",
    )
    add(
        "--revenue-neutral", action="store_true", help="the homes as a whole pay as much as --today"
    )
    add("--currency", metavar="CODE", help="the currency of all prices and costs, such as USD")


def _add_publishing(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("publishing").add_argument
    add("--openadr", action="store_true", help="also write the prices as an OpenADR 3 event")
    add(
        "--program-id",
        metavar="ID",
        help="the event's program on the price server (default loadshaper)",
    )


def _add_tariff(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("tariff").add_argument
    add("--max-average", type=float, metavar="PRICE", help="cap on a day's mean price")
    add("--max-step", type=float, metavar="PRICE", help="limit on the change between slots")
    add("--block-minutes", type=int, metavar="M", help="hold prices for blocks this long")
    add("--tick", type=float, metavar="PRICE", help="round prices to multiples of this")
    for kind in ("price_min", "price_max"):
        add_file_option(parser, kind)


def _add_rolling(parser: ArgumentParser, learn: bool) -> None:
    add = parser.add_argument_group("rolling").add_argument
    add("--days", type=int, required=True, metavar="D", help="how many days to run")
    add(
        "--reprice-minutes",
        type=int,
        metavar="M",
        help="how often the next 24 hours are priced (default every slot)",
    )
    add(
        "--publish-at",
        metavar="HH:MM",
        help="fix each day's prices at this time on the day before",
    )
    if learn:
        add("--learn", action="store_true", help="refit the homes' model from the total meter")
