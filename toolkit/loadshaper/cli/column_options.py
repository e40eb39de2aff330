"""The options that say which column of a table is which, and which OpenADR to write."""

from argparse import ArgumentParser, Namespace
from typing import Any

from loadshaper_core.errors import InputError

# --X-column of a time series or a tariff.
SERIES_COLUMN: dict[str, Any] = {
    "action": "append",
    "metavar": "[ROLE=]NAME",
    "help": "the values, by name or number; powers and prices add up. With a role: time, ignore, "
    "or a tariff's days, start, end, months, valid_from, valid_to",
}
OPENADR_VERSIONS = ("3.0", "3.1")


def _roles(text: str) -> dict[str, Any]:
    return {"action": "append", "metavar": "ROLE=NAME", "help": text}


# By the option that they belong to.
_OPTIONS: dict[str, dict[str, dict[str, Any]]] = {
    "homes_sheet": {
        "homes_column": _roles("read a column of the homes table as one of ours, or ignore it")
    },
    "zones": {"zones_column": _roles("zone, parent, limit_kw, export_limit_kw or ignore")},
    "charging_records": {
        "charging_records_column": _roles(
            "user, plug_in, plug_out, duration, energy, meter_start, meter_end, rating, "
            "timezone, session or ignore"
        ),
        "charging_records_timezone": {
            "metavar": "ZONE",
            "help": "the file's own clock: a zone, or UTC-05:00",
        },
    },
    "history": {"history_column": _roles("time or ignore")},
    "openadr": {
        "openadr_version": {
            "choices": OPENADR_VERSIONS,
            "help": "the version that the price server takes (default 3.1)",
        }
    },
}


def add_options(parser: ArgumentParser) -> None:
    """Add to a finished command the options for each kind of file that it has."""
    for group in list(parser._action_groups):
        for owner in [action.dest for action in group._group_actions]:
            beside = parser._action_groups[-1] if owner == "history" else group  # a positional
            for name, settings in _OPTIONS.get(owner, {}).items():
                beside.add_argument(_flag(name), **settings)


def refuse_unused(args: Namespace) -> None:
    """Raise if one of these options is given without the file that it describes."""
    given = vars(args)
    for owner in ("zones", "charging_records", "openadr"):
        for name in _OPTIONS[owner]:
            if given.get(name) and not given.get(owner):
                raise InputError(f"{_flag(name)} has no effect alone; give {_flag(owner)} too")
    table = given.get("scenarios") or given.get("neighborhood") or ""
    no_table = not table or table.lower().endswith((".npz", ".json"))
    if "homes_sheet" in given and given["homes_column"] and no_table:
        raise InputError("--homes-column has no effect alone; give a homes table too")


def record_keywords(args: Namespace) -> dict[str, Any]:
    """Those of `read_charging_records`."""
    return {"column": args.charging_records_column, "file_timezone": args.charging_records_timezone}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
