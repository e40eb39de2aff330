"""What `compare` and `design` do."""

from argparse import Namespace

import loadshaper as ls
from loadshaper.cli.files import DETAILS
from loadshaper.cli.inputs import Inputs, input_files
from loadshaper.cli.runs import homes_and_keywords
from loadshaper.cli.tariff_options import named_tariffs
from loadshaper.network.options import Network
from loadshaper.output.comparison import COMPARISON_FILES, save_comparison
from loadshaper.present.comparison import comparison_html, headline_table
from loadshaper.present.comparison_findings import comparison_findings
from loadshaper.present.money import Money
from loadshaper.tariffs.comparison import check_names
from loadshaper_core.errors import InputError

__all__ = ["COMPARISON_FILES", "compare", "design"]


def compare(args: Namespace, network: Network | None) -> None:
    tariffs = named_tariffs(args)
    check_names([name for name, _ in tariffs])
    if not {given for _, given in tariffs} & {*input_files(args)}:
        for name in (name for name in DETAILS if vars(args)[f"tariff_{name}"] is not None):
            raise InputError(f"--tariff-{name} needs a file; give --tariff NAME=FILE too")
    inputs = Inputs(args, days=args.days, network=network)
    homes, options = homes_and_keywords(args, inputs)
    _finish(args, ls.compare(homes, inputs.tariffs, dynamic=not args.no_dynamic, **options))


def design(args: Namespace) -> None:
    homes, options = homes_and_keywords(args, Inputs(args, days=args.days))
    names = ("periods", "weekends_apart", "max_ratio", "min_period_hours", "typical_days")
    result = ls.design(homes, **{name: vars(args)[name] for name in names}, **options)
    print(f"{result.tariff}\n")
    _finish(args, result)


def _finish(args: Namespace, result: ls.Comparison) -> None:
    report = comparison_html(result, args.notes, args.currency)
    names = save_comparison(result, args.out, args.notes, args.saved | {"report.html": report})
    print("\n".join(comparison_findings(result, Money(args.currency))), end="\n\n")
    print(headline_table(result).rename_axis(None).to_string())
    print(f"Under every tariff, {result.first.timetable.foresight()}.")
    print(f"wrote {', '.join(names)} to {args.out}")
