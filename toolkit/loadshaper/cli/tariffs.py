"""What `compare` and `design` do."""

from argparse import Namespace
from typing import Any

import loadshaper as ls
from loadshaper.cli import reliability, zones
from loadshaper.cli.files import DETAILS
from loadshaper.cli.inputs import Inputs, input_files, naming
from loadshaper.cli.reliability_options import given_errors, on_possible_days
from loadshaper.cli.tariff_options import named_tariffs
from loadshaper.network.options import Network
from loadshaper.output.comparison import COMPARISON_FILES, save_comparison
from loadshaper.present.comparison import comparison_html, headline_table
from loadshaper.present.comparison_findings import comparison_findings
from loadshaper.present.money import Money
from loadshaper.rolling.sources import baseline_load_kw
from loadshaper.tariffs.comparison import check_names, compared, require_dynamic
from loadshaper.tariffs.whole_runs import WholeRuns
from loadshaper_core.errors import InputError

__all__ = ["COMPARISON_FILES", "compare", "design"]


def compare(args: Namespace, network: Network | None) -> None:
    tariffs = named_tariffs(args)
    check_names([name for name, _ in tariffs])
    if not {given for _, given in tariffs} & {*input_files(args)}:
        for name in (name for name in DETAILS if vars(args)[f"tariff_{name}"] is not None):
            raise InputError(f"--tariff-{name} needs a file; give --tariff NAME=FILE too")
    inputs, dynamic = Inputs(args, days=args.days, network=network), not args.no_dynamic
    options: dict[str, Any] = _options(args, inputs) | {"learn": args.learn}
    if on_possible_days(args):
        require_dynamic(dynamic)
        options["today"] = inputs.homes.today
        days = reliability.sources(args, inputs), args.reliability, inputs.horizon
        runs = WholeRuns.on_possible_days(*days, network, progress=True, **options)
        result = compared(runs, inputs.tariffs, dynamic)
    else:
        options["mismatch"] = ls.Mismatch(**given_errors(args), seed=args.seed)
        options |= zones.keywords(args, network)
        result = ls.compare(inputs.homes, inputs.tariffs, dynamic=dynamic, **options)
    _finish(args, result)


def design(args: Namespace) -> None:
    inputs = Inputs(args, days=args.days)
    names = ("periods", "weekends_apart", "max_ratio", "min_period_hours", "typical_days")
    rules = {name: vars(args)[name] for name in names}
    result = ls.design(inputs.homes, **rules, **_options(args, inputs))
    print(f"{result.tariff}\n")
    _finish(args, result)


def _options(args: Namespace, inputs: Inputs) -> dict[str, Any]:
    """The keywords that both commands share with `roll`."""
    Money(args.currency)  # refuses a bad code before the work
    if isinstance(inputs.homes, ls.HomesTable):
        with naming(args.neighborhood):
            inputs.homes.check()
    options = {"publish_at": args.publish_at, "reprice_minutes": args.reprice_minutes}
    if args.target:
        options["target_kw"] = inputs.target_kw(baseline_load_kw(inputs.homes))
    return options | inputs.goals | {"tariff": inputs.tariff()}


def _finish(args: Namespace, result: ls.Comparison) -> None:
    report = comparison_html(result, args.notes, args.currency)
    names = save_comparison(result, args.out, args.notes, args.saved | {"report.html": report})
    print("\n".join(comparison_findings(result, Money(args.currency))), end="\n\n")
    print(headline_table(result).rename_axis(None).to_string())
    print(f"Under every tariff, {result.first.timetable.foresight()}.")
    print(f"wrote {', '.join(names)} to {args.out}")
