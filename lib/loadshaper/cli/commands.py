"""What each command does."""

import warnings
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import loadshaper as ls
from loadshaper.arrays import whole_number
from loadshaper.cli.inputs import KINDS, Inputs
from loadshaper.errors import InputError
from loadshaper.io.atomic import writable_parent
from loadshaper.response.profiles import figure

REPORT_HOMES = 2000  # of a larger generated neighborhood, for load by appliance and bills
OUTPUTS = (
    "load.csv",
    "summary.json",
    "prices.csv",
    "report.html",
    "schedules.npz",
    "bills.csv",
    "announcements.csv",
)
ALGORITHM1_OPTIONS = ("learning_rate", "batch_size", "variant", "max_iterations")


def generate(args: Namespace) -> None:
    if Path(args.out).suffix.lower() != ".npz":
        raise InputError(f"--out {args.out} must end in .npz")
    homes = Inputs(args).neighborhood()
    ls.save_neighborhood(homes, args.out)
    print(f"wrote {args.out}: {homes.homes:,} homes, {homes.horizon.slots} slots")


def template(args: Namespace) -> None:
    from loadshaper.io.homes.file import write_template

    write_template(args.file)
    print(f"wrote {args.file}; try: loadshaper price {args.file} --out out")


def price(args: Namespace) -> None:
    _check_output(args, "prices.csv", "report.html")
    options, remote = _method_options(args), args.workers is not None or args.scheduler is not None
    inputs = Inputs(args, remote=remote)
    homes, tariff = inputs.homes, inputs.tariff()
    tariff.allowed(homes.horizon)  # contradictions show before the homes are built
    followers: ls.Followers
    with ExitStack() as stack:
        if remote:
            client = stack.enter_context(ls.connect(workers=args.workers, scheduler=args.scheduler))
            followers = ls.DaskFollowers(homes, client, progress=True)
        else:
            followers = ls.KernelFollowers(homes, threads=args.threads, progress=True)
        target_kw = inputs.target_kw(followers.desired_load_kw)
        solution = ls.price(followers, args.method, target_kw=target_kw, tariff=tariff, **options)
    shown = homes if isinstance(homes, ls.Neighborhood) else None
    if isinstance(homes, ls.Population):
        shown = homes.neighborhood(min(homes.homes, REPORT_HOMES))
    _finish(args, solution, homes, ls.report_html(solution, shown, notes=args.notes))


def respond(args: Namespace) -> None:
    _check_output(args, "schedules.npz", "bills.csv")
    inputs = Inputs(args)
    prices, homes = inputs.read("prices"), inputs.neighborhood()
    assert prices is not None
    _finish(args, ls.respond(homes, prices), homes)


def roll(args: Namespace) -> None:
    _check_output(args, *OUTPUTS)
    mismatch = ls.Mismatch(
        weather_error_c=args.forecast_error,
        weight_error=args.weight_error,
        ignoring_share=args.ignoring_share,
        sample_share=args.sample_share,
        seed=args.seed,
    )
    inputs, checkpoint = Inputs(args, days=args.days), Path(args.out, "checkpoint.npz")
    tariff, homes = inputs.tariff(), inputs.neighborhood()
    rollout = ls.roll(
        homes,
        reprice_minutes=args.reprice_minutes,
        tariff=tariff,
        mismatch=mismatch,
        checkpoint=checkpoint,
    )
    _finish(args, rollout, homes, ls.report_html(rollout, notes=args.notes))
    checkpoint.unlink(missing_ok=True)


def _method_options(args: Namespace) -> dict[str, Any]:
    newton = args.method == "newton"
    other = "adam or sgd" if newton else "newton"
    for name in ALGORITHM1_OPTIONS if newton else ("max_passes", "no_sample"):
        if getattr(args, name) is not None and getattr(args, name) is not False:
            raise InputError(f"--{name.replace('_', '-')} needs --method {other}")
    names = ("time_limit", "tolerance", "max_passes", "certify_passes", *ALGORITHM1_OPTIONS)
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if args.certify_passes is not None:
        whole_number("--certify-passes", args.certify_passes, 1)
    if args.batch_size == 0:
        options["batch_size"] = None
    options |= {"sample": not args.no_sample} if newton else {"seed": args.seed}
    return options | {"certify": args.certify or args.certify_passes is not None}


def _check_output(args: Namespace, *names: str) -> None:
    """Fail before the work if the folder is unusable, or a result would replace an input."""
    writable_parent(args.out)
    options = ("neighborhood", "prices", "price_min", "price_max", *KINDS)
    inputs = {Path(path).resolve() for option in options if (path := getattr(args, option, None))}
    left = []
    for name in OUTPUTS:
        path, written = Path(args.out, name), name in ("load.csv", "summary.json", *names)
        if path.resolve() in inputs and written:
            raise InputError(f"the results would overwrite the input {path}; choose another --out")
        if path.exists() and not written and path.resolve() not in inputs:
            left.append(name)
    if left:
        text = f"{args.out} holds {', '.join(left)} from another run, which this one leaves as is"
        warnings.warn(text, UserWarning, stacklevel=1)


def _finish(args: Namespace, result: Any, homes: Any, report: str | None = None) -> None:
    notes = {"inputs": args.notes, "relaxed": getattr(homes, "relaxed", ())}
    names, summary = ls.save_result(result, args.out, report=report, notes=notes), result.summary()
    start = (
        f" (from {figure(summary['initial_objective'])})" if "initial_objective" in summary else ""
    )
    print(f"objective {figure(result.objective)}{start}")
    print(f"peak {figure(result.peak_kw)} kW (by habit {figure(result.desired_peak_kw)} kW)")
    if "unrounded_objective" in summary:
        print(f"before rounding to the tick: {figure(summary['unrounded_objective'])}")
    if "gap" in summary:
        print(
            f"no allowed price gets below {figure(result.lower_bound)}: a gap of {result.gap:.2%}"
        )
    if "comfort_violations" in summary:
        print(f"comfort violations: {summary['comfort_violations']}")
    print(f"wrote {', '.join(names)} to {args.out}")
