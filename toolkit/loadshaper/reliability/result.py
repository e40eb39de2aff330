"""What is known of a price's reliability, in figures and in words."""

from dataclasses import dataclass
from typing import Any

from loadshaper.pricing.profiles import figure
from loadshaper.pricing.solution import Solution
from loadshaper.reliability.margin import DayCounts, days_needed
from loadshaper.reliability.trial import Outcome
from loadshaper_core.arrays import Floats

NO_BOUND = (
    "No bound is claimed: the margin was searched for, so a price that is as reliable and a little "
    "cheaper may exist."
)


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _unseen(days: int) -> str:
    return f"{days:,} unseen day{'s' * (days != 1)}"


def overload_sentence(overloaded: int, days: str, share: float, interval: tuple[float, ...]) -> str:
    """How often the limit was exceeded on the `days`, which is a phrase."""
    return (
        f"the limit is exceeded on {overloaded:,} of {days}: {percent(share)}, with a 95% interval "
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
class Reliability:
    """How a price did on days that made neither it nor its margin.

    Attributes
    ----------
    asked : float or None
        The share of days on which the limits were to hold. None if only the mean load was held.
    source : str
        Where the days came from.
    outcome, plain : Outcome
        Of this price, and of the best price at which only the mean load keeps the limits.
    kappa : float
        The margin, in standard deviations of the load.
    margin_kw : limits x slots
    reached : bool
        Whether the margin's own days met what was asked.
    limited : bool
        Whether there is any limit.
    money_per_objective : float or None
        Under a cost alone, the money that one unit of the objective stands for.
    """

    asked: float | None
    source: str
    counts: DayCounts
    outcome: Outcome
    plain: Outcome
    kappa: float
    margin_kw: Floats
    reached: bool
    limited: bool
    money_per_objective: float | None

    @property
    def extra_objective(self) -> float:
        """The mean objective on the test's days, less that of the plain price."""
        return self.outcome.objective - self.plain.objective

    @property
    def met(self) -> bool:
        """Whether nothing speaks against the reliability that was asked for."""
        return not self.shortfall()

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "possible_days": self.source,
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
        sentences = [too_few_days(self.counts.margin, self.asked)]
        held = f"the limit held on {percent(1 - self.outcome.overload_share)} of the test's days"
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
        sentences = [overload_sentence(outcome.overloaded_days, days, share, interval)]
        if self.asked is None:
            return sentences
        more, size = "more" if self.extra_objective >= 0 else "less", abs(self.extra_objective)
        if self.money_per_objective is None:
            cost = f"the mean objective is {figure(float(size))} {more}"
        else:
            cost = f"energy and comfort cost {size * self.money_per_objective:,.2f} a day {more}"
        without = f"without a margin it is exceeded on {percent(plain.overload_share)} of them"
        return [*sentences, f"{without}; with one, {cost}"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ReliableSolution(Solution):
    """A price made on possible days. Its loads and its objective are those of the described day."""

    reliability: Reliability
    mean_rebate: float

    @property
    def rebate(self) -> float:
        """The money to hand back on a mean day. No price is neutral on every single one."""
        return self.mean_rebate

    @property
    def overload_share(self) -> float:
        return self.reliability.outcome.overload_share

    @property
    def overload_interval(self) -> tuple[float, float]:
        return self.reliability.outcome.overload_interval

    def risk(self) -> list[str]:
        return self.reliability.findings()

    def summary(self) -> dict[str, Any]:
        return super().summary() | self.reliability.summary()

    def shortfall(self) -> str:
        sentences = [self.reliability.shortfall()]
        if self.over_limit.any():
            excess_kw = abs(self.excess_kw)
            sentences.append(
                f"on the day shown, the limit is missed by up to {figure(float(excess_kw.max()))} "
                f"kW, at {self.horizon.clock(int(excess_kw.argmax()))}"
            )
        if self.rebate:
            sentences.append(
                "no allowed price was found that raises today's revenue; these are neutral only "
                f"with a {'rebate' if self.rebate > 0 else 'fixed charge'} of "
                f"{abs(self.rebate):,.2f} on a mean day"
            )
        return "; ".join(filter(None, sentences))
