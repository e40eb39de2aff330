"""`design`: the time-of-use tariff that serves the goal best, and a rolling run that tests it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from loadshaper.billing.time_of_use import TimeOfUse
from loadshaper.errors import warn
from loadshaper.pricing.profiles import figure
from loadshaper.pricing.search import one_blas_thread
from loadshaper.rolling.results import LongRollout
from loadshaper.study.study import Study
from loadshaper.tariffs.best_steps import best_steps
from loadshaper.tariffs.comparison import TODAY, Comparison, figures
from loadshaper.tariffs.days import SAMPLE_HOMES, DesignDays
from loadshaper.tariffs.merit import Merit
from loadshaper.tariffs.periods import PeriodRules
from loadshaper.tariffs.runs import Outcome, Runs
from loadshaper_core.arrays import Bools, Floats, whole_number
from loadshaper_core.errors import InputError

DESIGNED, FLAT = "designed", "flat"
MAX_TYPICAL_DAYS = 366
# The search gets as many passes as this many homes x slots allow, within these bounds.
SEARCH_WORK, LEAST_PASSES, MOST_PASSES = 40e6, 200, 800
ROLLING_RUNS = 4  # the most tariffs that are tested on the whole run
HARD_DAYS_PER_RUN = 2
WORTH_A_RUN = 1e-4  # the least fall of the objective, as a share of the bills


@dataclass(frozen=True, eq=False, repr=False)
class Design(Comparison):
    """A designed tariff, compared with the current one in a rolling run over all days.

    Attributes
    ----------
    tariff : TimeOfUse
    design_slots : array of bool
        Which slots of the run lie in the days that the tariff was made on.
    rules : PeriodRules
    """

    tariff: TimeOfUse
    design_slots: Bools
    rules: PeriodRules

    @property
    def run(self) -> LongRollout:
        """The rolling run of the designed tariff."""
        return self.outcomes[DESIGNED].run

    def by_days(self) -> pd.DataFrame:
        """The main figures on the days that the tariff was made on, and on any others."""
        parts = {"design": self.design_slots, "other": ~self.design_slots}
        day_share = self.run.horizon.step_hours / 24
        rows = {
            (days, name): {"length_days": slots.sum() * day_share} | figures(outcome, slots)
            for days, slots in parts.items()
            for name, outcome in self.outcomes.items()
            if slots.any()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["days", "tariff"])

    def shortfalls(self) -> list[str]:
        """A sentence on each thing that was asked for and not reached, and on bills that jump."""
        run, sentences = self.run, []
        kind = f"of up to {self.rules.periods} price level{'s' * (self.rules.periods > 1)}"
        if not run.limit_met:
            worst = int(np.abs(run.excess_kw).argmax())
            side = "peak" if run.excess_kw[worst] > 0 else "peak of export"
            sentences.append(
                f"no fixed tariff {kind} was found that keeps the limit. The lowest {side} found "
                f"is {figure(abs(float(run.load_kw[worst])))} kW, at {run.horizon.clock(worst)}, "
                f"which is {figure(abs(float(run.excess_kw[worst])))} kW over; allow more periods "
                "or looser rules, or compare with a dynamic price"
            )
        if (today := self.outcomes.get(TODAY)) is not None:
            rank = Merit.of(today.run, self.rules.tick).rank
            if np.array_equal(run.price, today.run.price):
                sentences.append(
                    f"no tariff {kind} was found that does better than the current one"
                )
            elif rank(today) < rank(self.outcomes[DESIGNED]):
                sentences.append(
                    "the current tariff does better than the designed one, but does not follow the "
                    "rules of this design; allow more periods or loosen the rules"
                )
        return [*sentences, *super().shortfalls(), *filter(None, [run.bill_change()])]

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"tariff": self.tariff.to_frame().set_index("days"), "days": self.by_days()}
        return super().tables() | own

    def summary(self) -> dict[str, Any]:
        periods = [period._asdict() for period in self.tariff.periods()]
        by_days = self.by_days().reset_index().astype(object).replace(np.nan, None)
        own = {"periods": periods, "by_days": by_days.to_dict("records")}
        run = {name: value for name, value in self.run.summary().items() if name != "evaluations"}
        return run | super().summary() | own

    def __repr__(self) -> str:
        return f"{self.tariff}\n\n{super().__repr__()}"


class _Tested(NamedTuple):
    step_prices: Floats
    outcome: Outcome


def designed(study: Study, rules: PeriodRules, typical_days: int | None) -> Design:
    """The best tariff within the `rules`. The public `design` says more."""
    if (
        typical_days is not None
        and whole_number("--typical-days", typical_days, 1) > MAX_TYPICAL_DAYS
    ):
        raise InputError(f"--typical-days {typical_days} is past the limit of {MAX_TYPICAL_DAYS}")
    runs = Runs.of(study)
    name, prices = TODAY, runs.run.today
    if prices is None:
        name, prices = FLAT, np.full(runs.horizon.slots, _usual_price(runs, rules))
    before = runs.replay(prices, f"running the {'current' if name == TODAY else name} tariff")
    days = DesignDays.choose(runs, rules, before.run, typical_days)
    current = rules.step_prices(before.run.price, before.run.horizon)
    tested = [] if current is None else [_Tested(current, before)]
    with one_blas_thread():
        tested += _search_and_test(days, current)
    rank = Merit.of(before.run, rules.tick).rank
    best = min(tested, key=lambda each: rank(each.outcome))
    outcomes = {name: before, DESIGNED: best.outcome}
    result = Design(outcomes, runs.owners, rules.tariff(best.step_prices), days.used, rules)
    for sentence in result.shortfalls():
        warn(sentence)
    return result


def _search_and_test(days: DesignDays, current: Floats | None) -> list[_Tested]:
    """Search on the design days, roll the result over all days, and search on with what that shows.

    The rolling run corrects the blocks' loads and revenue, and adds days that broke a limit.
    """
    runs, rules, tested = days.runs, days.rules, []
    work = min(len(runs.run.source.names), SAMPLE_HOMES) * days.index.size
    passes = int(np.clip(SEARCH_WORK / work, LEAST_PASSES, MOST_PASSES))
    search = partial(best_steps, days, _usual_price(runs, rules))
    prices, _ = search(passes, None, current)
    for number in range(1, ROLLING_RUNS + 1):
        label = f"running tariff {number} of up to {ROLLING_RUNS}"
        outcome = runs.replay(rules.tariff(prices).prices(runs.horizon), label)
        tested.append(_Tested(prices, outcome))
        spec = outcome.run.spec
        if number == ROLLING_RUNS or not (spec.limits or spec.revenue_neutral):
            break
        days.add(days.hardest(outcome.run.load_kw, HARD_DAYS_PER_RUN))
        share = 8**number if outcome.run.limit_met else 4**number
        prices, gain = search(passes // share, days.correction(prices, outcome), prices)
        meets_all = outcome.run.limit_met and not outcome.run.rebate
        repeats = any(np.array_equal(prices, each.step_prices) for each in tested)
        if repeats or (meets_all and gain < WORTH_A_RUN):
            break
    return tested


def _usual_price(runs: Runs, rules: PeriodRules) -> float:
    """An allowed flat price: near the current tariff, or else the cost, or else mid-range."""
    known = [each for each in (runs.run.today, runs.run.spec.cost) if each is not None]
    usual = known[0].mean() if known else (rules.low + rules.high) / 2
    capped = min(usual, rules.high, rules.max_average)
    return max(round(np.floor(capped / rules.tick + 1e-6) * rules.tick, 12), rules.low)
