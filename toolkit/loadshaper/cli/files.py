"""The options that name a time-series file and say how to read it."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from loadshaper.cli.column_options import SERIES_COLUMN
from loadshaper_core.errors import InputError

if TYPE_CHECKING:
    from loadshaper.io.series import Series
    from loadshaper_core.horizon import Horizon

_POWER_UNITS = "W, kW, MW or GW, or energy per row: Wh, kWh, MWh or GWh"
_PRICE_UNITS = "per-kWh, per-MWh or cents-per-kWh, or per-row for the amounts of a bill"
_HELP = {
    "weather": (
        "outdoor temperature: EPW, TMY3, NSRDB, CSV or xlsx",
        "C, F or K, or with a factor, as '0.1 C'",
    ),
    "target": ("the load to follow: CSV, xlsx, Parquet, NEM12 or Green Button", _POWER_UNITS),
    "base_load": ("a file of load that does not respond to prices", _POWER_UNITS),
    "pv": ("a file of solar generation", _POWER_UNITS),
    "prices": ("one price for all slots, or a file of prices", _PRICE_UNITS),
    "price_min": ("the lowest price (default 0.1), or a file with one per slot", _PRICE_UNITS),
    "price_max": ("the highest price (default 1), or a file with one per slot", _PRICE_UNITS),
    "today": ("the tariff that the homes pay now: one price, or a file", _PRICE_UNITS),
    "cost": ("what a kWh costs the coordinator, or a file of such costs", _PRICE_UNITS),
    "network_charge": ("a charge per kWh that is added to --cost, or a file", _PRICE_UNITS),
    "export_price": ("what bills credit for exports: one price, or a file", _PRICE_UNITS),
    "limit_kw": ("a hard limit on net load, or a file of such limits", _POWER_UNITS),
    "export_limit_kw": ("a hard limit on net export, or a file of such limits", _POWER_UNITS),
}
FILE_KINDS = tuple(_HELP)
NUMBER_KINDS: tuple[str, ...] = (
    "prices",
    "price_min",
    "price_max",
    "today",
    "cost",
    "limit_kw",
    "export_limit_kw",
)
NUMBER_KINDS += ("network_charge", "export_price")
# What a file may leave open, each with the settings of its option.
DETAILS: dict[str, dict[str, Any]] = {
    "column": {"metavar": "NAME", "help": "its name, part of its name, or its number"},
    "unit": {"metavar": "UNIT"},
    "day": {"metavar": "DAY", "help": "read this day of the file in place of --day"},
    "timezone": {"metavar": "ZONE", "help": "the file's own clock: a zone, or UTC-05:00"},
    "where": {
        "action": "append",
        "metavar": "COLUMN=VALUE",
        "help": "picks rows; values for one column add up",
    },
    "readings": {
        "choices": ("interval", "total"),
        "help": "energy per row, or a meter's running total",
    },
    "stamps": {"choices": ("start", "end"), "help": "which end of a row its time marks"},
    "decimal": {"choices": ("point", "comma"), "help": "how to read a number like 1,234"},
    "sheet": {"metavar": "NAME", "help": "the sheet of an xlsx workbook"},
}
# Columns of power or prices add up, as a meter's registers or a tariff's parts do.
ADDED_COLUMNS = DETAILS["column"] | {
    "action": "append",
    "help": "its name, part of its name, or its number; several add up",
}
_PRICE_READINGS = {
    "choices": ("interval", "changes"),
    "help": "a price for each interval, or one that holds until the next row",
}
DATE_ORDER: dict[str, Any] = {
    "choices": ("dmy", "mdy", "ymd"),
    "help": "how to read a date like 01/02/2024",
}


def add_day_options(parser: ArgumentParser) -> None:
    """Add --day, --timezone and --date-order, which apply to every file."""
    group = parser.add_argument_group("day")
    group.add_argument("--day", help="the first day: YYYY-MM-DD, or MM-DD in a typical year")
    group.add_argument(
        "--timezone", metavar="ZONE", help="follow this zone's clock, such as Europe/Berlin"
    )
    group.add_argument("--date-order", **DATE_ORDER)


def add_file_option(parser: ArgumentParser, kind: str, *, required: bool = False) -> None:
    """Add --X FILE and the options that settle what such a file may leave open."""
    kind = kind.replace("-", "_")
    flag, (content, units) = _flag(kind), _HELP[kind]
    add = parser.add_argument_group(f"{flag[2:]}").add_argument
    add(
        flag,
        metavar="NUMBER|FILE" if kind in NUMBER_KINDS else "FILE",
        required=required,
        help=content,
    )
    add_file_details(add, kind, units)


def add_file_details(add: Callable[..., Any], kind: str, units: str = _PRICE_UNITS) -> None:
    """Add --X-column, --X-unit and the rest, with the `add_argument` of a parser or a group."""
    details = DETAILS | {"unit": DETAILS["unit"] | {"help": units}}
    if units == _PRICE_UNITS:
        details["readings"] = _PRICE_READINGS
    if kind == "weather":  # a temperature belongs to an instant, not to an interval
        del details["stamps"], details["readings"]
    details["column"] = SERIES_COLUMN
    for name, settings in details.items():
        add(f"{_flag(kind)}-{name}", **settings)


def read_file_option(
    args: Namespace,
    kind: str,
    *,
    horizon: Horizon | None = None,
    days: int = 1,
    step_minutes: int = 15,
) -> Series | None:
    """Read the file that --X names, if any, and say on stderr what was read."""
    kind = kind.replace("-", "_")
    flag, path = _flag(kind), getattr(args, kind, None)
    given = {name: getattr(args, f"{kind}_{name}", None) for name in DETAILS}
    given = {name: value for name, value in given.items() if value is not None}
    if path is None:
        if given:
            raise InputError(f"{flag}-{next(iter(given))} needs a file; give {flag} FILE too")
        return None

    from loadshaper.io.series import read_series
    from loadshaper_core.horizon import Horizon

    day, timezone = getattr(args, "day", None), getattr(args, "timezone", None)
    if horizon is None and "day" in given and day is not None and len(day) > len("MM-DD"):
        horizon = Horizon.of_days(days, step_minutes, day, timezone)  # --day dates the result
    series = read_series(
        path,
        kind,
        horizon=horizon,
        days=days,
        step_minutes=step_minutes,
        timezone=timezone,
        date_order=getattr(args, "date_order", None),
        file_timezone=given.pop("timezone", None),
        **{"day": day, **given},
    )
    print(f"{flag[2:]}: {series.description}\n  {series.extent}", file=sys.stderr)
    return series


def _flag(kind: str) -> str:
    return "--" + kind.replace("_", "-")
