"""What each command does."""

import json
import re
import sys
import warnings
from argparse import Namespace
from contextlib import nullcontext
from datetime import date
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import loadshaper as ls
from loadshaper.cli import fit as fitting
from loadshaper.cli import reliability, runs, zones
from loadshaper.cli.inputs import Inputs, input_files, naming
from loadshaper.cli.reliability_options import on_possible_days
from loadshaper.homes.population import in_memory
from loadshaper.io.atomic import check_writable
from loadshaper.io.names import FIT_FILES
from loadshaper.network.options import Network
from loadshaper.network.part import FEEDER_FILES, ZONE_FILES
from loadshaper.output.openadr import PROGRAM_ID, check_event, event_note
from loadshaper.output.zones import event_files
from loadshaper.present.findings import Findings
from loadshaper.present.money import Money
from loadshaper.pricing.profiles import figure
from loadshaper.rolling.results import RollingResult
from loadshaper.study.options import Options
from loadshaper.study.study import Study
from loadshaper_core.arrays import whole_number
from loadshaper_core.errors import InputError, InputWarning

REPORT_HOMES = 2000  # the most whose schedules `price` writes, or builds for its report
OUTPUTS = (
    "load.csv",
    "summary.json",
    "prices.csv",
    "report.html",
    "schedules.npz",
    "bills.csv",
    "announcements.csv",
    "event.json",
)
LONG_DAYS = 14  # a longer run keeps only totals in memory, and gets the year's report
ALGORITHM1_OPTIONS = ("learning_rate", "batch_size", "variant", "max_iterations")


def generate(args: Namespace) -> None:
    if Path(args.out).suffix.lower() != ".npz":
        raise InputError(f"--out {args.out} must end in .npz")
    check_writable(Path(args.out).parent, [Path(args.out).name])
    homes = Inputs(args).neighborhood()
    ls.save_neighborhood(homes, args.out)
    print(f"wrote {args.out}: {homes.homes:,} homes, {homes.horizon.slots} slots")


def template(args: Namespace) -> None:
    from loadshaper.io.homes.file import write_template

    table = partial(ls.template, args.homes, args.seed)
    if args.file.lower().endswith(".dss"):
        if args.history or args.homes is not None:
            raise InputError("the sample feeder is for 20 homes; leave out --homes and --history")
        write_template(args.file)
        print(f"wrote {args.file}; try: loadshaper price --homes 20 --feeder {args.file} --out out")
    elif args.history:
        from loadshaper.cli.sample_history import simulated_history

        write_template(args.file, lambda: simulated_history(table(), args.seed), "history")
        print(f"wrote {args.file}, a simulated meter; try: loadshaper fit {args.file} --out fitted")
    else:
        write_template(args.file, table)
        print(f"wrote {args.file}; try: loadshaper price {args.file} --out out")


def fit(args: Namespace) -> None:
    _warn_of_leftovers(args, [name for name in OUTPUTS if name not in FIT_FILES])
    fitting.run(args)


def price(args: Namespace) -> None:
    network = zones.network_of(args)
    _check_output(args, "prices.csv", "report.html", "schedules.npz", network=network)
    options, remote = _method_options(args), args.workers is not None or args.scheduler is not None
    dense = inf if remote or network else REPORT_HOMES
    inputs = Inputs(args, remote=remote and not network, dense_homes=dense, network=network)
    options |= inputs.goals | zones.keywords(args, network) | {"tariff": inputs.tariff()}
    options["tariff"].allowed(inputs.homes.horizon)  # contradictions show before homes are built
    _check_event(args, inputs.homes.horizon)
    cluster = ls.connect(workers=args.workers, scheduler=args.scheduler) if remote else None
    with cluster or nullcontext() as client:
        followers: Any = partial(ls.KernelFollowers, threads=args.threads)
        if client is not None:
            from loadshaper.response.cluster import block_followers

            in_blocks = network or on_possible_days(args)
            followers = partial(block_followers if in_blocks else ls.DaskFollowers, client=client)
        homes = inputs.homes
        if on_possible_days(args):
            priced: Any = reliability.sources(args, inputs).days(inputs.horizon, homes.today)
            homes = baseline = priced.described
            options |= {"reliability": args.reliability, "test_days": args.test_days}
        elif network:
            priced = homes = baseline = in_memory(homes)
        else:  # built here, as a target that is to be scaled needs their baseline first
            Study.of("price", homes, Options(**options))  # mistakes show before that
            with naming(args.neighborhood) if isinstance(homes, ls.HomesTable) else nullcontext():
                priced = baseline = followers(homes, progress=True)
        if args.target:
            options["target_kw"] = inputs.target_kw(ls.Problem(baseline).baseline.load_kw)
        solution = ls.price(priced, followers=followers, threads=args.threads, **options)
    response = solution.response or _some_responses(homes, solution)
    report = ls.report_html(solution, response, notes=args.notes, currency=args.currency)
    if response is None or homes.homes > REPORT_HOMES:
        response = None
        _warn_of_leftovers(args, ["schedules.npz"])
    _finish(args, solution, homes, report, response)


def _some_responses(homes: object, solution: ls.Solution) -> ls.Response | None:
    """Of all homes if they are in memory, and otherwise of as many as a report shows."""
    shown = homes if isinstance(homes, ls.Neighborhood) else None
    if isinstance(homes, ls.Population):
        shown = homes.neighborhood(min(homes.homes, REPORT_HOMES))
    elif isinstance(homes, ls.HomesTable):
        shown = homes.sample(REPORT_HOMES)
    return None if shown is None else ls.respond(shown, solution.price)


def respond(args: Namespace) -> None:
    network = zones.network_of(args)
    _check_output(args, "schedules.npz", "bills.csv", network=network)
    inputs = Inputs(args, network=network)
    assert inputs.prices is not None
    homes = inputs.neighborhood()
    response = ls.respond(homes, inputs.prices, **inputs.goals, **zones.keywords(args, network))
    if args.revenue_neutral:
        added = (
            "an amount for each zone" if network else figure(response.price[0] - inputs.prices[0])
        )
        args.notes.append(f"Prices: {added} was added to each, to raise the current revenue")
        print(args.notes[-1])
    if shortfall := response.shortfall():
        warnings.warn(shortfall, InputWarning, stacklevel=1)
    _finish(args, response, homes)


def roll(args: Namespace) -> None:
    network = zones.network_of(args)
    _check_output(args, *OUTPUTS[:-1], network=network)
    inputs, checkpoint = (
        Inputs(args, days=args.days, network=network),
        Path(args.out, "checkpoint.npz"),
    )
    _check_event(args, inputs.homes.horizon)
    homes, options = runs.homes_and_keywords(args, inputs)
    options |= {"prices": inputs.prices, "checkpoint": checkpoint}
    if args.days > LONG_DAYS:
        _finish_long(args, ls.roll_long(homes, **options), checkpoint)
        return
    rollout = ls.roll(homes, **options)
    report = ls.report_html(rollout, notes=args.notes, currency=args.currency)
    _finish(args, rollout, rollout.whole, report)
    checkpoint.unlink(missing_ok=True)


def compare(args: Namespace) -> None:
    from loadshaper.cli import tariffs

    network = zones.network_of(args)
    _check_output(args, *tariffs.COMPARISON_FILES, *["tariff_zones.csv"] * bool(network))
    tariffs.compare(args, network)


def design(args: Namespace) -> None:
    from loadshaper.cli import tariffs

    _check_output(args, *tariffs.COMPARISON_FILES, "tariff.csv", "days.csv")
    tariffs.design(args)


def _finish_long(args: Namespace, result: "ls.LongRollout", checkpoint: Path) -> None:
    from loadshaper.present.year import year_html

    assert result.parts is not None
    if not result.parts.has_schedules:
        args.notes.append("The schedules are too large to be written")
        print(args.notes[-1].lower(), file=sys.stderr)
        _warn_of_leftovers(args, ["schedules.npz"])
    first_day = None
    if result.horizon.start is None and args.day:  # MM-DD in a typical year
        first_day = date(
            2004 if args.day == "02-29" else 2001, *map(int, re.findall(r"\d+", args.day))
        )
    _finish(args, result, result, year_html(result, args.notes, first_day, args.currency))
    checkpoint.unlink(missing_ok=True)
    result.parts.remove()


def _method_options(args: Namespace) -> dict[str, Any]:
    names = ("method", "time_limit", "tolerance", "max_passes", "certify_passes")
    given = {name: getattr(args, name) for name in (*names, *ALGORITHM1_OPTIONS)}
    options = {name: value for name, value in given.items() if value is not None}
    for name, value in (("--certify-passes", args.certify_passes), ("threads", args.threads)):
        if value is not None:
            whole_number(name, value, 1)
    options |= {"batch_size": None} if args.batch_size == 0 else {}
    options |= {} if args.method == "newton" else {"seed": args.seed}
    certify = args.certify or args.certify_passes is not None
    return options | {"sample": not args.no_sample, "certify": certify}


def _check_output(args: Namespace, *names: str, network: Network | None = None) -> None:
    """Fail before the work if the folder is unusable, or a result would replace an input."""
    Money(args.currency)  # refuses a bad code
    folder = vars(args).get("scenarios")
    if folder and Path(folder).resolve() == Path(args.out).resolve():
        raise InputError("the results would be taken for scenarios; choose another --out")
    names += ("load.csv", "summary.json")
    openadr, inputs = getattr(args, "openadr", False), _inputs(args)
    if openadr and (network is None or network.one_price):
        names += ("event.json",)
    if network:
        names += ZONE_FILES + (FEEDER_FILES if network.feeder else ())
        inputs |= network.feeder.files if network.feeder else set()
    check_writable(args.out, (*names, *args.saved))
    for name in names:
        if (path := Path(args.out, name)).resolve() in inputs:
            raise InputError(f"the results would overwrite the input {path}; choose another --out")
    known = (*OUTPUTS, *FIT_FILES, *ZONE_FILES, *FEEDER_FILES, "tariff_zones.csv")
    _warn_of_leftovers(args, sorted({*known} - {*names}))


def _inputs(args: Namespace) -> set[Path]:
    first = args.history if args.command == "fit" else args.neighborhood
    others = (vars(args).get(name) for name in ("charging_records", *zones.FILE_OPTIONS))
    return {Path(path).resolve() for path in (first, *others, *input_files(args)) if path}


def _warn_of_leftovers(args: Namespace, names: list[str]) -> None:
    paths = [Path(args.out, name) for name in names]
    if left := [p.name for p in paths if p.exists() and p.resolve() not in _inputs(args)]:
        text = f"{args.out} holds {', '.join(left)} from another run, which this one leaves as is"
        warnings.warn(text, UserWarning, stacklevel=1)


def _check_event(args: Namespace, horizon: ls.Horizon) -> None:
    if args.openadr:
        check_event(horizon, args.currency, args.program_id or PROGRAM_ID)
        args.notes.append(event_note(args.openadr_version))
        print(args.notes[-1], file=sys.stderr)
    elif args.program_id:
        raise InputError("--program-id describes an event; give --openadr too")


def _finish(
    args: Namespace, result: Any, homes: Any, report: str | None = None, response: Any = None
) -> None:
    notes = {"inputs": args.notes, "relaxed": homes.relaxed}
    files = dict(args.saved)
    if getattr(args, "openadr", False):
        for name, zone in event_files(result).items():
            event = ls.openadr_event(
                result,
                args.currency,
                args.program_id or PROGRAM_ID,
                zone=zone,
                version=args.openadr_version,
            )
            files[name] = json.dumps(event, indent=2) + "\n"
    events = sorted(path.name for path in Path(args.out).glob("event_*.json"))
    _warn_of_leftovers(args, [name for name in events if name not in files])
    names = ls.save_result(
        result, args.out, report=report, notes=notes, response=response, files=files
    )
    print("\n".join(_findings(result, Money(args.currency))))
    if len(events := [name for name in names if name.startswith("event_")]) > 5:
        names = [*(name for name in names if name not in events), f"{len(events):,} zones' events"]
    print(f"wrote {', '.join(names)} to {args.out}")


def _findings(result: Any, money: Money) -> list[str]:
    """The report's opening sentences, and the objective."""
    findings = Findings(result, money)
    lines = [*findings.headline(), *findings.details(), findings.weather()]
    if isinstance(result, RollingResult):
        lines.append(f"The {result.timetable.foresight()}.")
    return [*filter(None, lines), findings.objective()]
