"""From possible days to prices with a margin, and their test."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.priced import Priced
from loadshaper.pricing.tariff import Tariff
from loadshaper.pricing.task import Task
from loadshaper.reliability.described import DescribedDay
from loadshaper.reliability.margin import DayCounts, Margin, MarginSearch
from loadshaper.reliability.mean_day import MakeFollowers, MeanDay
from loadshaper.reliability.result import Reliability, too_few_days
from loadshaper.reliability.source import PossibleDays
from loadshaper.reliability.trial import Trials
from loadshaper.response.followers import KernelFollowers
from loadshaper_core.arrays import Floats


class Risk(NamedTuple):
    """The days that may come, and the share of them on which the limits must hold.

    Without a `reliability`, only the mean load is held. `followers` builds each block of the
    optimization.
    """

    days: PossibleDays
    reliability: float | None
    test_days: int | None = None
    followers: MakeFollowers = KernelFollowers
    threads: int | None = None


class MarginFound(NamedTuple):
    """The record of a search for a margin, from which its prices can be tested."""

    trials: Trials
    reliability: float | None
    margin: Margin
    counts: DayCounts

    @property
    def price(self) -> Floats:
        """A row for each set of prices."""
        return self.margin.solution.price

    def added_to(self, priced: Priced) -> Priced:
        """`priced`, which has this margin's prices, with what else is known of them."""
        margin, reliability = self.margin, self.reliability
        too_few = too_few_days(self.counts.judging, reliability) if reliability else ""
        return priced._replace(
            passes=priced.passes + margin.solution.passes,
            stop_reason="converged" if margin.reached else "no margin is enough",
            gap=None,
            margin_reached=margin.reached,
            doubts=(too_few,) if too_few else (),
            records=(*priced.records, self),
        )

    def tested(self) -> Reliability:
        """Try the prices on unseen days, beside those without a margin."""
        trials, margin, spec = self.trials, self.margin, self.trials.spec
        outcome, plain = trials.test([self.price, margin.plain_price], self.counts.test)
        hours = trials.days.described.horizon.step_hours
        in_money = spec.cost is not None and not spec.tracking_weight
        return Reliability(
            asked=self.reliability,
            source=trials.days.description,
            shown=trials.days.shown,
            counts=self.counts,
            outcome=outcome,
            plain=plain,
            plain_price=margin.plain_price,
            kappa=margin.kappa,
            margin_kw=margin.margin_kw,
            reached=margin.reached,
            limited=trials.limits.limited,
            left_out=trials.limits.left_out,
            desired_peak_kw=trials.limits.desired_peak_kw,
            money_per_objective=hours if in_money else None,
            rebates=margin.solution.surplus * hours,
        )


def find_margin(
    trials: Trials,
    described: Task,
    rules: Tariff | Sequence[AllowedPrices],
    risk: Risk,
    options: dict[str, Any],
) -> MarginFound:
    """The prices under the limits of the `trials`. `options` go to `solve_blocks`."""
    reliability, counts = risk.reliability, DayCounts.of(trials, risk.reliability, risk.test_days)
    mean_day = MeanDay(trials, counts.solved, rules, risk.followers, options)
    if reliability is None:
        margin = MarginSearch(trials, counts, mean_day).on_the_mean()
    else:
        # A file or a date that is only shown is one day among many, and may be one that is over.
        own_day = None if trials.days.shown else DescribedDay(described, mean_day)
        margin = MarginSearch(trials, counts, mean_day, own_day).for_reliability(reliability)
    return MarginFound(trials, reliability, margin, counts)
