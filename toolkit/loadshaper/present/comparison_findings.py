"""What a comparison of tariffs means, in sentences for the terminal and the report."""

from collections.abc import Iterable

from loadshaper.network.part import InZones
from loadshaper.present.findings import Findings, change_in_words, in_kw
from loadshaper.present.money import Money
from loadshaper.tariffs.comparison import DYNAMIC, Comparison


def comparison_findings(result: Comparison, money: Money) -> list[str]:
    """What the tariff with the lowest peak does against the first, and who keeps the limits."""
    return [
        *_against_the_first(result, money),
        *_limits(result, money),
        *_dynamic(result),
        *_behind_a_fixed_tariff(result),
    ]


def _against_the_first(result: Comparison, money: Money) -> list[str]:
    table = result.table()
    first, *others = table.index
    if not others:
        return [f"Under “{first}” the peak load is {in_kw(result.first.peak_kw)}."]
    best = table.loc[others, "peak_kw"].idxmin()
    before, after = table.loc[first], table.loc[best]
    which = f", which has the lowest peak of the other {len(others)}," * (len(others) > 1)
    peak = change_in_words(before["peak_kw"], after["peak_kw"], in_kw)
    sentences = [f"From “{first}” to “{best}”{which} the peak load {peak}."]
    if result.first.spec.cost is not None:
        cost = change_in_words(before["cost"], after["cost"], money)
        sentences.append(f"The cost of supply {Findings(result.first, money).period} {cost}.")
    rebate = result.rebate(best)
    bills = change_in_words(before["revenue"], after["revenue"] - rebate, money)
    settled = ", after a rebate or fixed charge" if rebate else ""
    return [*sentences, f"The total of the homes' bills {bills}{settled}."]


def _limits(result: Comparison, money: Money) -> list[str]:
    if not result.first.limited:
        return []
    limits = [f"the {name}" for name in Findings(result.first, money).limits()]
    if zones := next(iter(result.zones.values()), None):
        limits.append("every transformer's rating" if zones.check else "every zone's limit")
    keeping = [f"“{name}”" for name, run in result.runs.items() if run.limit_met]
    if not keeping:
        return [f"NO tariff keeps {_listed(limits)}."]
    who = f"Only {_listed(keeping)} keep{'s' * (len(keeping) == 1)}"
    return [
        f"{'Every tariff keeps' if len(keeping) == len(result.runs) else who} {_listed(limits)}."
    ]


def _dynamic(result: Comparison) -> list[str]:
    """How a price for a reliability did, and what one price for all zones gives up."""
    if (outcome := result.outcomes.get(DYNAMIC)) is None:
        return []
    sentences = [f"Under “{DYNAMIC}”, {'; '.join(outcome.risk)}."] if outcome.risk else []
    if (run := outcome.run).part(InZones) and run.by_zone:
        over, others = (each.zones.over.any(axis=1).sum() for each in (run, run.by_zone))
        sentences.append(
            f"Zones over their limit under “{DYNAMIC}”: {over:,}. With a price for each zone, that "
            f"would be {others:,}."
        )
    return sentences


def _behind_a_fixed_tariff(result: Comparison) -> list[str]:
    """Why the dynamic price, which may copy any tariff, can miss a limit by more than one does."""
    misses_kw = {
        name: 0.0 if run.limit_met else run.summary()["limit_excess_kw"]
        for name, run in result.runs.items()
    }
    if not (dynamic_kw := misses_kw.pop(DYNAMIC, 0.0)) or not misses_kw:
        return []
    best = min(misses_kw, key=misses_kw.__getitem__)
    if misses_kw[best] >= 0.99 * dynamic_kw:
        return []
    fixed = f"misses it by {in_kw(misses_kw[best])}" if misses_kw[best] else "keeps it"
    return [
        f"“{DYNAMIC}” misses the limit by {in_kw(dynamic_kw)}, where “{best}” {fixed}. A dynamic "
        "price is made within the rules on prices, on a model of the homes, and before the days "
        "after it are known, so homes may plan anew when it can no longer change. A designed "
        "tariff was tried on these very days. A slightly lower limit leaves room for that."
    ]


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
