"""--help shows what most people need. --help-all shows every option."""

import textwrap
from argparse import ArgumentParser

_HOMES = "neighborhood homes out weather day timezone"
COMMON = {
    "generate": "homes out seed season step_minutes weather day timezone",
    "price": f"{_HOMES} target today cost limit_kw zones feeder reliability currency "
    "price_min price_max tick certify settings",
    "respond": f"{_HOMES} prices today cost limit_kw zones feeder currency settings",
    "roll": f"{_HOMES} days publish_at reprice_minutes prices today cost limit_kw zones feeder "
    "currency learn settings",
    "compare": f"{_HOMES} days tariff today cost network_charge export_price limit_kw "
    "zones feeder revenue_neutral no_dynamic publish_at currency settings",
    "design": f"{_HOMES} days periods today cost network_charge limit_kw revenue_neutral "
    "weekends_apart max_ratio min_period_hours tick settings",
    "fit": "history out load_column price_column event_column temperature_column homes_column "
    "history_where timezone settings",
}
EXAMPLES = {
    "generate": ["--homes 100 --season summer --out homes.npz"],
    "price": [
        "homes.csv --weather denver.epw --day 01-15 --out out",
        "homes.csv --today 0.25 --cost spot.csv --limit-kw 80 --out out",
    ],
    "respond": [
        "homes.csv --prices out/prices.csv --out response",
        "homes.csv --prices tariff.csv --today 0.25 --limit-kw 80 --out response",
    ],
    "roll": [
        "homes.csv --days 7 --weather denver.epw --day 01-15 --out week",
        "--homes 1000 --days 365 --publish-at 13:00 --weather tmy.epw --day 01-01 --out year",
    ],
    "compare": [
        "homes.csv --days 7 --today 0.25 --tariff night=tariff.csv --cost spot.csv --out compared",
    ],
    "design": [
        "homes.csv --days 90 --periods 3 --today 0.25 --cost spot.csv --revenue-neutral --out tou",
    ],
    "fit": ["history.csv --out model", "trial.zip --history-where feeder=A --out model"],
}
FILES = """\
Each option --X that takes a file has companions for what the file leaves open, and an
error names the one that is needed: --X-column, --X-unit, --X-day, --X-timezone,
--X-where, --X-readings, --X-stamps, --X-decimal and --X-sheet."""


def short_help(parser: ArgumentParser, command: str) -> str:
    """The options of COMMON, in its order, with their own help texts."""
    actions, lines = {action.dest: action for action in parser._actions}, []
    for action in (actions[name] for name in COMMON[command].split()):
        value = (
            action.metavar or (action.choices and "|".join(action.choices)) or action.dest.upper()
        )
        words = [*action.option_strings[:1], *([] if action.nargs == 0 else [str(value)])]
        head = f"  {' '.join(words)}  ".ljust(28)
        text = (action.help or "").replace("%%", "%")
        lines.append(textwrap.fill(text, 96, initial_indent=head, subsequent_indent=" " * 28))
    examples = [f"  {parser.prog} {words}" for words in EXAMPLES[command]]
    parts = [parser.format_usage().strip(), parser.description or "", "\n".join(lines)]
    parts += ["\n".join(["examples:", *examples]), *[FILES] * (command != "fit")]
    return "\n\n".join([*parts, f"{parser.prog} --help-all lists every option."]) + "\n"
