"""What is known of a price's reliability, in figures and in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from loadshaper.pricing.part import Part, Result
from loadshaper.pricing.profiles import figure
from loadshaper.reliability.margin import DayCounts, days_needed
from loadshaper.reliability.trial import DaysOutcome, share_interval
from loadshaper_core.arrays import Bools, Floats

MILDER_SHARE = 0.95  # of the test's days must peak below the described day to be called milder
NO_BOUND = (
    "No bound is claimed: the margin was searched for, so a price that is as reliable and a little "
    "cheaper may exist."
)


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _unseen(days: int) -> str:
    return f"{days:,} unseen day{'s' * (days != 1)}"


def overload_sentence(
    overloaded: int, days: str, share: float, interval: tuple[float, ...], left_out: str = ""
) -> str:
    """How often the limit was exceeded on the `days`, but in the zones `left_out`: two phrases."""
    limit = f"leaving out {left_out}, which no price keeps, a limit" if left_out else "the limit"
    return (
        f"{limit} is exceeded on {overloaded:,} of {days}: {percent(share)}, with a 95% interval "
        f"of {percent(interval[0])} to {percent(interval[1])}"
    )


def too_few_days(days: int, reliability: float) -> str:
    """A sentence if a margin for this reliability cannot be set on so many days; else empty."""
    if days >= (needed := days_needed(reliability)):
        return ""
    return (
        f"there are too few days for a reliability of {percent(reliability)}: its margin needs "
        f"{needed:,} and has {days:,}, which support about {percent(days / (days + 1))}; give more"
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Reliability(Part):
    """How a price did on days that made neither it nor its margin.

    Attributes
    ----------
    asked : float or None
        The share of days on which the limits were to hold. None if only the mean load was held.
    source : str
        Where the days came from.
    shown : str
        If the day that the result shows is only one of them, which. Empty if it is the user's own.
    outcome, plain : DaysOutcome
        Of this price, and of the best price at which only the mean load keeps the limits.
    plain_price : groups x slots
    kappa : float
        The margin, in standard deviations of the load.
    margin_kw : limits x slots
    reached : bool
        Whether the margin's own days met what was asked.
    limited : bool
        Whether there is any limit.
    left_out : str
        The zones whose limits were not tested, as a phrase.
    desired_peak_kw : float
        That of the day shown, before any price.
    money_per_objective : float or None
        Under a cost alone, the money that one unit of the objective stands for.
    rebates : array
        The money to hand back on a mean day, for each set of prices. No price is neutral on every
        single day.
    """

    gives = ("reliability", "overload_share", "overload_interval")

    asked: float | None
    source: str
    shown: str
    counts: DayCounts
    outcome: DaysOutcome
    plain: DaysOutcome
    plain_price: Floats
    kappa: float
    margin_kw: Floats
    reached: bool
    limited: bool
    left_out: str
    desired_peak_kw: float
    money_per_objective: float | None
    rebates: Floats

    @property
    def reliability(self) -> "Reliability":
        return self

    @property
    def overload_share(self) -> float:
        return self.outcome.overload_share

    @property
    def overload_interval(self) -> tuple[float, float]:
        return self.outcome.overload_interval

    def mean_day_rebates(self) -> Floats:
        return self.rebates

    def shortfalls(self, result: Result) -> list[str]:
        return [] if self.met else [self.shortfall()]

    @property
    def extra_objective(self) -> float:
        """The mean objective on the test's days, less that of the plain price."""
        return self.outcome.objective - self.plain.objective

    @property
    def met(self) -> bool:
        """Whether nothing speaks against the reliability that was asked for."""
        return not self.shortfall()

    @property
    def milder(self) -> bool:
        """Whether nearly all of the test's days peak below the described one, before any price."""
        below = self.outcome.desired_peaks_kw < 0.99 * self.desired_peak_kw
        return not self.shown and self.desired_peak_kw > 0 and bool(below.mean() >= MILDER_SHARE)

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "possible_days": self.source,
            "possible_days_milder": self.milder,
            "median_desired_peak_kw": float(np.median(self.outcome.desired_peaks_kw)),
            "pricing_days": self.counts.spread,
            "test_days": self.outcome.days,
            "expected_objective": float(self.outcome.objective),
        }
        if self.limited:
            figures["overload_share"] = self.outcome.overload_share
            figures["overload_interval"] = list(self.outcome.overload_interval)
            figures["worst_excess_kw"] = self.outcome.worst_excess_kw
        if self.asked is not None:
            figures |= {"reliability": self.asked, "reliability_met": self.met}
            figures |= {"margin_days": self.counts.margin, "margin_deviations": self.kappa}
            figures["plain_overload_share"] = self.plain.overload_share
            figures["plain_expected_objective"] = float(self.plain.objective)
            if self.money_per_objective is not None:
                figures["reliability_cost"] = self.extra_objective * self.money_per_objective
        return figures

    def shortfall(self) -> str:
        """Why the reliability that was asked for is in doubt; empty if it is not."""
        if self.asked is None:
            return ""
        sentences = [too_few_days(self.counts.judging, self.asked)]
        held = f"the limit held on {percent(1 - self.outcome.overload_share)} of the test's days"
        if self.left_out:
            sentences.append(f"the reliability does not cover {self.left_out}")
        if not self.reached:
            sentences.append(
                f"no allowed price was found that reaches a reliability of {percent(self.asked)}: "
                f"at the safest, {held}; raise the limit or widen the range of prices"
            )
        elif self.outcome.overload_interval[0] > 1 - self.asked:
            sentences.append(f"{held}, which is clearly short of {percent(self.asked)}")
        return "; ".join(filter(None, sentences))

    def findings(self) -> list[str]:
        """The test and the cost, as sentences without their capitals and stops."""
        outcome, plain = self.outcome, self.plain
        if not self.limited:
            return [f"the mean objective on {_unseen(outcome.days)} is {figure(outcome.objective)}"]
        days = _unseen(outcome.days)
        share, interval = outcome.overload_share, outcome.overload_interval
        tested = overload_sentence(outcome.overloaded_days, days, share, interval, self.left_out)
        if self.asked is None:
            return [tested, *self._milder_sentences()]
        more, size = "more" if self.extra_objective >= 0 else "less", abs(self.extra_objective)
        if self.money_per_objective is None:
            cost = f"the mean objective is {figure(float(size))} {more}"
        else:
            cost = f"energy and comfort cost {size * self.money_per_objective:,.2f} a day {more}"
        without = f"without a margin it is exceeded on {percent(plain.overload_share)} of them"
        answer = self._answer(self.asked)
        return [answer, tested, f"{without}; with one, {cost}", *self._milder_sentences()]

    def _answer(self, asked: float) -> str:
        verdict = "and the test is consistent with that"
        if self.left_out:
            verdict = f"which no price achieves in {self.left_out}"
        elif not self.reached or self.overload_interval[0] > 1 - asked:
            verdict = "and these prices fall short of that"
        elif not self.met:
            verdict = "and there are too few days to set a margin for that"
        return f"you asked for the limit to hold on {percent(asked)} of days, {verdict}"

    def _milder_sentences(self) -> list[str]:
        if not self.milder:
            return []
        peaks_kw = self.outcome.desired_peaks_kw
        return [
            "the possible days are milder than the day that you described: before any price, it "
            f"peaks at {figure(self.desired_peak_kw)} kW, and half of them stay under "
            f"{figure(float(np.median(peaks_kw)))} kW; if your homes keep closer to their times, "
            "lower --arrival-hours and --session-kwh"
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class RunReliability(Part):
    """How a rolling run did, whose own days are the test: none of them made a price or a margin.

    Attributes
    ----------
    reliability : float or None
        The share of days on which the limits were to hold.
    source : str
        Where the possible days came from.
    doubts : tuple of str
        A sentence for each reason why a day's margin may fall short.
    independent_days : int
        How many of the days differ. A folder of scenarios may be shorter than the run.
    left_out : str
        The zones that did not count on some days, in a phrase.
    overloaded : array of bool
        For each slot, whether a limit that counts was broken.
    by_day : array of bool, or None
        The same for each day. None if there are no limits.
    """

    gives = (
        "reliability",
        "overload_share",
        "overload_interval",
        "overloaded",
        "overloaded_days",
        "source",
        "doubts",
    )

    reliability: float | None
    source: str
    doubts: tuple[str, ...]
    days: int
    independent_days: int
    left_out: str
    of_scenarios: bool
    overloaded: Bools
    by_day: Bools | None

    @property
    def overloaded_days(self) -> int:
        return 0 if self.by_day is None else int(self.by_day.sum())

    @property
    def overload_share(self) -> float:
        return self.overloaded_days / self.days

    @property
    def overload_interval(self) -> tuple[float, float]:
        """A scenario that comes again tells nothing new."""
        return share_interval(
            self.overloaded_days * self.independent_days / self.days, self.independent_days
        )

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"possible_days": self.source}
        if self.by_day is not None:
            figures |= {"test_days": self.days, "independent_days": self.independent_days}
            figures["overload_share"] = self.overload_share
            figures["overload_interval"] = list(self.overload_interval)
        if self.reliability is not None:
            figures |= {"reliability": self.reliability, "reliability_met": not self._doubts()}
        return figures

    def findings(self) -> list[str]:
        if self.by_day is None:
            return []
        days, interval = (
            f"the run's {self.days:,} day{'s' if self.days != 1 else ''}",
            self.overload_interval,
        )
        sentences = [overload_sentence(self.overloaded_days, days, self.overload_share, interval)]
        if self.left_out:
            sentences[0] += f", not counting {self.left_out} on days when no price can keep it"
        if self.independent_days < self.days:
            sentences.append(
                f"the days are only {self.independent_days} different scenarios, and the interval "
                "counts each once"
            )
        if self.reliability and self.reliability**self.independent_days > 0.05:
            sentences.append(
                f"so few days cannot confirm a reliability of {percent(self.reliability)}"
            )
        days = "scenarios" if self.of_scenarios else "drawn days, and not of the homes as described"
        return [*sentences, f"the loads before and after are those of the run's {days}"]

    def shortfalls(self, result: Result) -> list[str]:
        return self._doubts()

    def _doubts(self) -> list[str]:
        if self.reliability is None or self.overload_interval[0] <= 1 - self.reliability:
            return list(self.doubts)
        held = f"the limit held on {percent(1 - self.overload_share)} of the run's days"
        return [*self.doubts, f"{held}, which is clearly short of {percent(self.reliability)}"]
