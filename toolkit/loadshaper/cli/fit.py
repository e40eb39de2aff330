"""The `fit` command: its options, and what it does."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from loadshaper.cli.files import ADDED_COLUMNS, DATE_ORDER, DETAILS
from loadshaper_core.errors import InputError

_OPTIONS: dict[str, dict[str, Any]] = {
    "first_day": {"metavar": "YYYY-MM-DD", "help": "leave out earlier days"},
    "last_day": {"metavar": "YYYY-MM-DD", "help": "leave out later days"},
    "load_column": ADDED_COLUMNS,
    "load_unit": {"metavar": "UNIT", "help": "W, kW or MW, or energy per row: Wh, kWh or MWh"},
    "price_column": ADDED_COLUMNS,
    "price_unit": {"metavar": "UNIT", "help": "per-kWh, per-MWh, cents-per-kWh or per-row"},
    "event_column": {"metavar": "NAME", "help": "a column of 0 and 1, in place of a price"},
    "temperature_column": DETAILS["column"],
    "temperature_unit": {"metavar": "UNIT", "help": "C, F or K"},
    "homes_column": {"metavar": "NAME", "help": "a count of homes; the model is then per home"},
    **{
        f"history_{name}": DETAILS[name]
        for name in ("where", "timezone", "readings", "stamps", "decimal", "sheet")
    },
    "timezone": {"metavar": "ZONE", "help": "the clock that the homes live by"},
    "date_order": DATE_ORDER,
}


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "history",
        nargs="?",
        metavar="HISTORY",
        help="a table of time, load, price or event, and temperature",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    group = parser.add_argument_group("reading the history")
    for name, settings in _OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **settings)


def run(args: Namespace) -> None:
    from loadshaper.fitting import FIT_FILES, fit
    from loadshaper.io.atomic import check_writable
    from loadshaper.present.fit_report import fit_findings

    check_writable(args.out, FIT_FILES)
    if Path(args.history).resolve() in (Path(args.out, name).resolve() for name in FIT_FILES):
        raise InputError(
            f"the results would overwrite the input {args.history}; choose another --out"
        )
    result = fit(
        args.history, **{name: getattr(args, name) for name in (*_OPTIONS, "history_column")}
    )
    print(f"history: {result.description}", file=sys.stderr)
    names = result.save(args.out, files=args.saved)
    print("\n".join(fit_findings(result)))
    counts = result.days.counts.items()
    print(", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts if count))
    print(f"wrote {', '.join(names)} to {args.out}")
