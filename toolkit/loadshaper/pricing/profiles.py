"""A price and the load that goes with it: the core of every result."""

from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from loadshaper import errors
from loadshaper.billing.bills import Accounts, Billing, Usage, equal_shares
from loadshaper.homes.fitted import OUT_OF_MODELS_REACH, Fitted
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.part import FromPart, Part, Payers
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.horizon import Horizon
from loadshaper_core.problem import Tracking, objective

if TYPE_CHECKING:
    import pandas as pd

NOTABLE_BILL_CHANGE = 0.1
CAUSES = {
    "no schedule": ": no schedule can keep it, whatever the price; raise the limit",
    "price limits": ": a schedule can keep it, but within these price limits and tariff rules no "
    "price was found that does; widen them",
}
Kind = TypeVar("Kind", bound=Part)
Shown = TypeVar("Shown", bound="LoadProfiles")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoadProfiles:
    """Net load in each slot: the baseline `desired_kw`, the `target_kw`, and that at `price`.

    today: the current tariff, if one was given. spec: the cost and the limits.
    fitted: set if the load is that of a model fitted to a meter.
    exported_kw: under an export price, the sum of all that single homes export. It has a row for
        the load at `price`, and one for the baseline.
    sections: the parts that zones and possible days add.
    """

    horizon: Horizon
    price: Floats
    desired_kw: Floats
    target_kw: Floats
    load_kw: Floats
    discomfort: float
    outdoor_c: Floats | None = None
    today: Floats | None = None
    spec: ObjectiveSpec = field(default_factory=ObjectiveSpec)
    fitted: Fitted | None = None
    exported_kw: Floats | None = None
    sections: tuple[Part, ...] = ()

    zones = FromPart("in zones")
    by_zone = FromPart("in zones")
    reliability = FromPart("on possible days")
    overload_share = FromPart("on possible days")
    overload_interval = FromPart("on possible days")

    def part(self, kind: type[Kind]) -> Kind | None:
        """Its part of this kind, if it has one."""
        return next((part for part in self.sections if isinstance(part, kind)), None)

    def with_part(self, part: Part) -> Self:
        """The same result with this part, in the place of any other of its kind."""
        by_kind = {type(each): each for each in (*self.sections, part)}
        return replace(self, sections=tuple(by_kind.values()))

    @property
    def tracking(self) -> float:
        """The sum over slots of (load - target)², in kW²."""
        return Tracking(self.target_kw).value(self.load_kw)

    @property
    def objective(self) -> float:
        """The goal plus discomfort. Under a cost it is money, over the hours of a slot."""
        goal = self.spec.combined_goal(self.target_kw, self.today, self.desired_kw)
        return objective(goal, self.load_kw, self.discomfort)

    @property
    def aims(self) -> ObjectiveSpec:
        """`spec`, by the name that release 0.2.0 gave it."""
        return self.spec

    @property
    def excess_kw(self) -> Floats:
        """How far the load is above its limit, or, if negative, the export beyond its own."""
        return (self.spec.limits or LoadLimits()).excess_kw(self.load_kw)

    @property
    def over_limit(self) -> Bools:
        """The slots in which the load misses its limits by over 0.1%."""
        return (self.spec.limits or LoadLimits()).broken(self.load_kw, self.desired_kw)

    @property
    def over_any_limit(self) -> Bools:
        """Those slots, and where the homes are in zones, the slots in which any zone is over."""
        return self._past_limits()[0]

    def _past_limits(self) -> tuple[Bools, Floats]:
        """In each slot, whether a limit is broken, and the most kW that a load is past its own."""
        over, excess_kw = self.over_limit, np.abs(self.excess_kw)
        for broken, past_kw in filter(None, (part.past_limits() for part in self.sections)):
            over, excess_kw = over | broken, np.maximum(excess_kw, past_kw)
        return over, excess_kw

    @property
    def limited(self) -> bool:
        """Whether there is any limit to keep."""
        return self.spec.limits is not None or any(part.past_limits() for part in self.sections)

    @property
    def limit_met(self) -> bool:
        """Whether the load stays within 0.1% of all its limits."""
        return not self.over_any_limit.any()

    @property
    def payers(self) -> Payers | None:
        """Who pays which prices, if not all homes pay `price`."""
        return next(filter(None, (part.payers() for part in self.sections)), None)

    @property
    def rebate(self) -> float:
        """The money to hand back, where bills were to be neutral and the price misses by 0.1%."""
        return float(self.group_rebates.sum())

    @property
    def billing(self) -> Billing:
        """The terms on which the homes are billed."""
        return self.spec.billing(self.today, self.horizon)

    @property
    def accounts(self) -> Accounts:
        """The prices and the usage of each zone with homes, or else of all homes together."""
        if payers := self.payers:
            return Accounts(payers.price, Usage(payers.load_kw), Usage(payers.desired_kw))
        now, before = (None, None) if self.exported_kw is None else self.exported_kw[:, None]
        usage, baseline = Usage(self.load_kw[None], now), Usage(self.desired_kw[None], before)
        return Accounts(self.price[None], usage, baseline)

    @property
    def group_rebates(self) -> Floats:
        """The `rebate` of each zone with homes. Under one price all homes share it equally."""
        payers, rebates = self.payers, self._mean_day_rebates
        if rebates is None:
            rebates = self.billing.rebates(self.accounts, pooled=not payers or payers.one_price)
        if payers and payers.one_price:
            return rebates * np.bincount(payers.group_of_home) / len(payers.group_of_home)
        return rebates

    def home_rebates(self, homes: int) -> Floats:
        """Each home's equal share of the rebate of its zone, or of all `homes`."""
        group = self.payers.group_of_home if self.payers else np.zeros(homes, np.int64)
        return equal_shares(self.group_rebates, group)

    @property
    def _mean_day_rebates(self) -> Floats | None:
        found = (part.mean_day_rebates() for part in self.sections)
        return next((rebates for rebates in found if rebates is not None), None)

    def payments(self) -> tuple[Floats, Floats]:
        """What all homes pay in each slot: at the price, and under the current tariff (or 0)."""
        billing, (price, usage, baseline) = self.billing, self.accounts
        return billing.paid(price, usage).sum(axis=0), billing.paid_today(baseline).sum(axis=0)

    @property
    def _comfort_given_up(self) -> float:
        """Energy that homes go without was worth the current tariff to them."""
        less_kw = self.desired_kw - self.load_kw
        return self.discomfort + (0.0 if self.today is None else float(self.today @ less_kw))

    @property
    def peak_kw(self) -> float:
        """The highest net load at the price, in kW."""
        return float(self.load_kw.max())

    @property
    def desired_peak_kw(self) -> float:
        """The highest baseline load, in kW."""
        return float(self.desired_kw.max())

    @property
    def energy_kwh(self) -> float:
        """The net energy at the price, in kWh."""
        return float(self.load_kw.sum() * self.horizon.step_hours)

    @property
    def desired_energy_kwh(self) -> float:
        """The net energy of the baseline load, in kWh."""
        return float(self.desired_kw.sum() * self.horizon.step_hours)

    def summary(self) -> dict[str, Any]:
        """The figures of the result, by their names in summary.json."""
        names = ["objective", "tracking", "discomfort", "peak_kw", "desired_peak_kw"]
        names += ["energy_kwh", "desired_energy_kwh"]
        figures = {name: getattr(self, name) for name in names} | self._money() | self._limits()
        figures |= {"rebate": self.rebate} if self.spec.revenue_neutral else {}
        for part in self.sections:
            figures |= part.summary()
        return figures

    def risk(self) -> list[str]:
        """Sentences on how the price did on unseen days; none if it was made for a known day."""
        return [sentence for part in self.sections for sentence in part.findings()]

    def shortfall(self) -> str:
        """A sentence on each limit that the result misses; empty if there is none."""
        one_of_many, missed = self._mean_day_rebates is not None, self.over_limit.any()
        figures = self.summary() if missed or self.spec.revenue_neutral else {}
        sentences = [text for part in reversed(self.sections) for text in part.shortfalls(self)]
        if missed:
            worst = int(np.abs(self.excess_kw).argmax())
            hours = self.over_limit.sum() * self.horizon.step_hours
            cause = CAUSES.get(figures.get("limit_cause", ""), "")
            if self.fitted and figures.get("limit_cause") == "no schedule":
                cause = OUT_OF_MODELS_REACH
            when = "on the day shown, " if one_of_many else ""
            sentences.append(
                f"{when}the limit is missed for {hours:g} h, by up to "
                f"{figure(abs(self.excess_kw[worst]))} kW at {self.horizon.clock(worst)}{cause}"
            )
        if rebate := figures.get("rebate"):
            settled = f"{'rebate' if rebate > 0 else 'fixed charge'} of {abs(rebate):,.2f}"
            if one_of_many:
                sentences.append(
                    "no allowed price was found that raises today's revenue; these are neutral "
                    f"only with a {settled} on a mean day"
                )
            else:
                cause = "no allowed price was found that still raises"
                if "possible_days" in figures:  # chance is cause enough
                    cause = "on the days that came, today's prices raise"
                sentences.append(
                    f"{cause} {figures['today_revenue']:,.2f}; these raise "
                    f"{figures['revenue']:,.2f}, and are neutral only with a {settled} in all"
                )
        return "; ".join(sentences)

    def caution(self, *, warn: bool = False) -> str:
        """A sentence on where a fitted model is stretched; empty if it is not."""
        money = self.spec.cost is not None or self.spec.revenue_neutral
        text = self.fitted.caution(self.price, self.load_kw, money) if self.fitted else ""
        if text and warn:
            errors.warn(text)
        return text

    def bill_change(self, *, warn: bool = False) -> str:
        """A sentence on bills that move by over 10%; empty if they do not."""
        figures = self._money()
        if self.spec.revenue_neutral or not (today := figures.get("today_revenue")):
            return ""
        change = (figures["revenue"] - today) / abs(today)
        if abs(change) <= NOTABLE_BILL_CHANGE:
            return ""
        text = (
            f"these prices {'raise' if change > 0 else 'lower'} the homes' bills by "
            f"{abs(change):.0%}, from {today:,.2f} to {figures['revenue']:,.2f}; --revenue-neutral "
            "(revenue_neutral=True in Python) keeps their total as it is now"
        )
        if warn:
            errors.warn(text)
        return text

    def _money(self) -> dict[str, float]:
        cost = self.spec.cost
        figures: dict[str, Any] = {}
        signals = self.fitted and self.fitted.signal == "event" and not self.spec.revenue_neutral
        if cost is None and (self.today is None or signals):
            return {}
        if cost is not None:
            figures = {"cost": cost @ self.load_kw, "desired_cost": cost @ self.desired_kw}
            figures["cost_saved"] = figures["desired_cost"] - figures["cost"]
        figures["comfort_given_up"] = self._comfort_given_up
        figures = {name: float(value) * self.horizon.step_hours for name, value in figures.items()}
        paid, paid_today = (float(by_slot.sum()) for by_slot in self.payments())
        figures["revenue"] = paid
        return figures if self.today is None else figures | {"today_revenue": paid_today}

    def _limits(self) -> dict[str, Any]:
        if not self.limited:
            return {}
        over, excess_kw = self._past_limits()
        figures: dict[str, Any] = {
            "limit_met": not over.any(),
            "limit_excess_kw": float(excess_kw.max()),
        }
        if over.any():
            figures["limit_excess_at"] = self.horizon.labels()[int(excess_kw.argmax())]
            figures["limit_excess_hours"] = float(over.sum() * self.horizon.step_hours)
        return figures

    def to_frame(self) -> "pd.DataFrame":
        """A row for each slot."""
        import pandas as pd

        names = ("price", "desired_kw", "target_kw", "load_kw", "outdoor_c")
        columns = {name: getattr(self, name) for name in (*names, "today")}
        columns |= self.spec.series()
        columns = {name: values for name, values in columns.items() if values is not None}
        return pd.DataFrame(columns, index=pd.Index(self.horizon.labels(), name="time"))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: objective {self.objective:,.1f}, "
            f"peak {self.desired_peak_kw:,.1f} -> {self.peak_kw:,.1f} kW>"
        )

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(figure(value))}</td></tr>"
            for name, value in self.summary().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def values_of(result: LoadProfiles, kind: type[LoadProfiles]) -> dict[str, Any]:
    """The fields that `result` has as a `kind`, from which to make a result of another class."""
    return {each.name: getattr(result, each.name) for each in fields(kind)}


def figure(value: object) -> str:
    """A number with about four digits and no exponent; anything else as text."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
