"""The `fit` command: its options, and what it does."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from loadshaper.errors import InputError

_NAME = {"metavar": "NAME", "help": "its name, part of its name, or its number"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "first_day": {"metavar": "YYYY-MM-DD", "help": "leave out earlier days"},
    "last_day": {"metavar": "YYYY-MM-DD", "help": "leave out later days"},
    "load_column": _NAME,
    "load_unit": {"metavar": "UNIT", "help": "W, kW or MW, or energy per row: Wh, kWh or MWh"},
    "price_column": _NAME,
    "price_unit": {"metavar": "UNIT", "help": "per-kWh, per-MWh or cents-per-kWh"},
    "event_column": {"metavar": "NAME", "help": "a column of 0 and 1, in place of a price"},
    "temperature_column": _NAME,
    "temperature_unit": {"metavar": "UNIT", "help": "C, F or K"},
    "homes_column": {"metavar": "NAME", "help": "a count of homes; the model is then per home"},
    "history_where": {
        "action": "append",
        "metavar": "COLUMN=VALUE",
        "help": "picks rows; may repeat",
    },
    "history_timezone": {"metavar": "ZONE", "help": "the file's own clock: a zone, or UTC-05:00"},
    "history_readings": {
        "choices": ("interval", "total"),
        "help": "energy per row, or a meter's running total",
    },
    "history_stamps": {"choices": ("start", "end"), "help": "which end of a row its time marks"},
    "history_decimal": {"choices": ("point", "comma"), "help": "how to read a number like 1,234"},
    "history_sheet": {"metavar": "NAME", "help": "the sheet of an xlsx workbook"},
    "timezone": {"metavar": "ZONE", "help": "the clock that the homes live by"},
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "how to read a date like 01/02/2024"},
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
    from loadshaper.io.atomic import writable_parent
    from loadshaper.io.model import FIT_FILES
    from loadshaper.learning.fit import fit
    from loadshaper.response.profiles import figure

    writable_parent(args.out)
    if Path(args.history).resolve() in (Path(args.out, name).resolve() for name in FIT_FILES):
        raise InputError(
            f"the results would overwrite the input {args.history}; choose another --out"
        )
    result = fit(args.history, **{name: getattr(args, name) for name in _OPTIONS})
    print(f"history: {result.description}", file=sys.stderr)
    names = result.save(args.out)
    counts = result.days.counts.items()
    print(", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts if count))
    errors = result.errors()["all_days"].items()
    listed = ", ".join(f"{name.replace('_', '-')} {figure(kw)}" for name, kw in errors)
    print(f"error on held-out days, in kW{' a home' if result.homes else ''}: {listed}")
    print(f"{'responds' if result.responds else 'does not respond'}: {result.reason}")
    print(f"wrote {', '.join(names)} to {args.out}")
