"""The options for possible days, a reliability, and how homes respond."""

from argparse import ArgumentParser, Namespace
from typing import Any

from loadshaper.cli.files import DETAILS
from loadshaper_core.errors import InputError

PATHS = ("scenarios", "charging_records")
RECORD_DETAILS = ("where", "sheet", "decimal")
# For each error: its field of Mismatch, its value's name, and its help.
ERRORS = {
    "forecast_error": ("weather_error_c", "DEGREES", "the weather forecast's error, in °C"),
    "weight_error": ("weight_error", "SHARE", "the error in comfort weights; 0.3 is about 30%%"),
    "ignoring_share": ("ignoring_share", "SHARE", "the share of homes that ignore prices"),
    "sample_share": ("sample_share", "SHARE", "the share of homes that prices are made on"),
}
# The same for Routines, whose fields have the names of the options.
ROUTINES = {
    "arrival_hours": ("HOURS", "standard deviation of a car's arrival (default 3.3)"),
    "time_hours": ("HOURS", "the same for departures, hot water and cycles (default 0.75)"),
    "trip_spread": ("SHARE", "the same for a trip's energy (default 0.43)"),
    "amount_spread": ("SHARE", "the same for hot water and cycles (default 0.25)"),
    "session_kwh": ("KWH", "what a driver charges at a time (default 15); 0 plugs in daily"),
}


def on_possible_days(args: Namespace) -> bool:
    return any(vars(args).get(name) is not None for name in ("reliability", "scenarios"))


def add_response_options(parser: ArgumentParser, records: bool) -> None:
    add = parser.add_argument_group(
        "response and real cars" if records else "response"
    ).add_argument
    add(
        "--responsiveness",
        choices=("automated", "typical"),
        default="automated",
        help="default weights for volunteers with automation (default), or as in trials",
    )
    if records:
        add("--charging-records", metavar="FILE", help="real sessions: who, plug-in, plug-out, kWh")
        add("--charger-kw", type=float, metavar="KW", help="their rating (default: estimated)")
        for name in RECORD_DETAILS:
            add(f"--charging-records-{name}", **DETAILS[name])


def add_reliability_options(parser: ArgumentParser, test: bool) -> None:
    add = parser.add_argument_group("days that may come").add_argument
    add(
        "--reliability",
        type=float,
        metavar="SHARE",
        help="keep the limits on this share of possible days, such as 0.95",
    )
    add("--scenarios", metavar="DIR", help="a homes file for each possible day, in place of homes")
    if test:
        add("--test-days", type=int, metavar="N", help="unseen days to test on (default about 200)")
    for name, (metavar, text) in ROUTINES.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=text)
    defaults = "By default nothing; with --reliability and no --scenarios, 1.5, 0.3, 0.1 and 1."
    add = parser.add_argument_group("what the coordinator gets wrong", defaults).add_argument
    for name, (_, metavar, text) in ERRORS.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar=metavar, help=text)


def given_errors(args: Namespace) -> dict[str, Any]:
    """The coordinator's errors that the options set, as keywords of Mismatch."""
    given = {field: vars(args)[name] for name, (field, _, _) in ERRORS.items()}
    return {field: value for field, value in given.items() if value is not None}


def refuse_unused(args: Namespace) -> None:
    """Raise if an option is given that has no effect without another."""
    needs = {}
    if not on_possible_days(args):
        errors = ERRORS if args.command == "price" else ()
        needs = dict.fromkeys((*ROUTINES, "test_days", *errors), "--reliability")
    if vars(args).get("charging_records") is None:
        details = (f"charging_records_{name}" for name in RECORD_DETAILS)
        needs |= dict.fromkeys(("charger_kw", *details), "--charging-records")
    for name, other in needs.items():
        if vars(args).get(name) is not None:
            raise InputError(f"--{name.replace('_', '-')} has no effect alone; give {other} too")
