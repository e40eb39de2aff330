"""What a result means, in sentences. The terminal and the reports both show these."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from loadshaper.network.part import InZones
from loadshaper.present.money import Money, span
from loadshaper.pricing.constraints import LIMIT_TOLERANCE
from loadshaper.pricing.profiles import LoadProfiles, figure
from loadshaper.reliability.result import Reliability
from loadshaper.rolling.results import RollingResult
from loadshaper_core.arrays import Floats

SIMULATED_ERRORS = {  # the setting: its value without an error, and how to say another
    "weather_error_c": (0, "the weather forecast is off by {:g} °C"),
    "weight_error": (0, "the homes' comfort weights are off by about {:.0%}"),
    "ignoring_share": (0, "{:.0%} of the homes ignore prices"),
    "sample_share": (1, "prices are made on {:.0%} of the homes"),
}


class Findings:
    """The sentences on one result, from the most important to the most technical."""

    def __init__(self, result: LoadProfiles, money: Money) -> None:
        self.result, self.money = result, money
        self.summary: dict[str, Any] = result.summary()
        days = result.horizon.days
        self.period = "for the day" if days == 1 else f"over the {days:,} days"

    def headline(self) -> list[str]:
        """What the prices do to the peak and to the money."""
        summary = self.summary
        peak = change_in_words(summary["desired_peak_kw"], summary["peak_kw"], in_kw)
        sentences = [f"{risk[0].upper()}{risk[1:]}." for risk in self.result.risk()]
        when = "At these prices"
        if test := self.result.part(Reliability):
            when = f"On the day shown, {test.shown or 'as you described it'},"
        sentences += [f"{when} the peak load {peak}.", *self._limit()]
        if self.result.spec.tracking_weight:
            change = change_in_words(*self.off_target_kw(), in_kw)
            sentences.append(f"The typical (RMS) distance from the target load {change}.")
        if "cost" in summary:
            change = change_in_words(summary["desired_cost"], summary["cost"], self.money)
            sentences.append(f"The cost of supply {self.period} {change}.")
        if "today_revenue" in summary:
            bills = summary["revenue"] - self.result.rebate
            change = change_in_words(summary["today_revenue"], bills, self.money)
            settled = ", after a rebate or fixed charge" if self.result.rebate else ""
            sentences.append(f"The total of the homes' bills {change}{settled}.")
        return sentences

    def details(self) -> list[str]:
        """Energy, comfort, and how close to the best the prices are."""
        summary = self.summary
        energy = change_in_words(summary["desired_energy_kwh"], summary["energy_kwh"], _in_kwh)
        sentences = [f"Net energy use {energy}."]
        if "comfort_given_up" in summary:
            comfort = summary["comfort_given_up"]
            verb = "give up" if comfort >= 0 else "gain"
            sentences.append(f"The homes {verb} comfort worth {self.money(abs(comfort))}.")
        sentences += self._proof()
        if "certificate_note" in summary:
            sentences.append(summary["certificate_note"])
        if count := summary.get("unproven_responses"):
            sentences.append(
                f"At the negative prices, {count} of the batteries may have a better schedule."
            )
        if count := summary.get("comfort_violations"):
            sentences.append(f"Comfort violations: {count:,}, counted by appliance and slot.")
        return sentences

    def assumptions(self) -> Iterator[str]:
        """What was taken as given."""
        result, money = self.result, self.money
        if weather := self.weather():
            yield weather
        if result.today is None:
            yield (
                "No current tariff was given (--today). As in the paper, the baseline is what the "
                "homes would draw if power were free, so even a flat price lowers their use."
            )
        elif not (result.fitted and result.fitted.signal == "event"):
            tariff = money.per_kwh(result.today.min(), result.today.max())
            yield f"The homes now pay {tariff}, and shift load as far as a price differs from that."
        if (cost := result.spec.cost) is not None:
            yield f"Supply costs {money.per_kwh(cost.min(), cost.max())}."
        if "limit_met" in self.summary:
            yield f"A limit counts as kept if the load is within {LIMIT_TOLERANCE:.1%} of it."
        if result.spec.revenue_neutral:
            who = "of each zone" if self.summary.get("one_price") is False else "as a whole"
            yield f"The homes {who} are to pay as much as under the current tariff."
        currency = money.code or "the currency of the prices; --currency names it"
        yield f"Money is in {currency}."
        if not result.fitted:
            yield "Each home weighs its bill against its comfort, and responds to every price."
        if isinstance(result, RollingResult):
            yield f"The {result.timetable.foresight()}."
            if result.settings.get("learn"):
                yield "The coordinator saw only the total load, and refitted its model to it."
            for name, (right, text) in SIMULATED_ERRORS.items():
                if result.settings[name] != right:
                    yield f"A simulated error: {text.format(result.settings[name])}."

    def weather(self) -> str:
        """A sentence on the outdoor temperature; empty if that is unknown."""
        if (outdoor_c := self.result.outdoor_c) is None:
            return ""
        degrees = span(round(outdoor_c.min(), 1), round(outdoor_c.max(), 1))
        return (
            f"The outdoor temperature is {degrees} °C, with a mean of {outdoor_c.mean():z.1f} °C."
        )

    def objective(self) -> str:
        """The objective and its bound, for readers who know the method."""
        shown = {name: figure(value) for name, value in self.summary.items()}
        text = f"The objective is {shown['objective']}"
        if "sample_homes" in shown:
            text += f" ({shown['initial_objective']} at the best price for a sample of the homes)"
        elif "initial_objective" in shown and not {"limit_met", "cost"} & shown.keys():
            text += f" (the search began at {shown['initial_objective']})"
        if "unrounded_objective" in shown:
            text += f", and was {shown['unrounded_objective']} before rounding to the tick"
        if "gap" in shown:
            text += (
                f". No allowed price {self._keeping()}gets below {shown['lower_bound']}: "
                f"a gap of {self.summary['gap']:.2%}"
            )
        return text + "."

    def off_target_kw(self) -> tuple[float, float]:
        """The RMS distance from the target: of the baseline, and of the load at the price."""
        result = self.result

        def distance_kw(load_kw: Floats) -> float:
            return float(np.sqrt(np.mean((load_kw - result.target_kw) ** 2)))

        return distance_kw(result.desired_kw), distance_kw(result.load_kw)

    def limits(self) -> list[str]:
        """Each limit on the total load by name, such as "limit of 90 kW"."""
        spec = self.result.spec
        given = {"limit": spec.limit_kw, "export limit": spec.export_limit_kw}
        return [
            f"{name} of {span(kw.min(), kw.max())} kW"
            for name, kw in given.items()
            if kw is not None
        ]

    def _limit(self) -> list[str]:
        if "limit_met" not in self.summary:
            return []
        if self.result.part(InZones):
            return self._zones(self.result)
        names = self.limits()
        if self.summary["limit_met"]:
            verb = "is" if len(names) == 1 else "are"
            return [f"The {' and the '.join(names) or 'limits'} {verb} kept."]
        which = f"The {' or the '.join(names)}" if names else "A limit"
        return [f"{which} is MISSED, by up to {in_kw(self.summary['limit_excess_kw'])}."]

    def _zones(self, result: LoadProfiles) -> list[str]:
        summary, check = self.summary, result.zones.check
        kind, limit = ("transformers", "their kVA") if check else ("zones", "their limit")
        over, before = summary[f"{kind}_over"], summary[f"desired_{kind}_over"]
        sentences = [
            f"{kind.capitalize()} {'OVER' if over else 'over'} {limit}: {over:,} of "
            f"{summary[kind]:,}, against {before:,} before."
        ]
        if result.by_zone:
            others = result.by_zone.summary()[f"{kind}_over"]
            sentences.append(f"With a price for each zone, that would be {others:,}.")
        if check:
            sentences.append(
                "Voltages run from {lowest_voltage_pu:.3f} to {highest_voltage_pu:.3f} per unit, "
                "against {desired_lowest_voltage_pu:.3f} to {desired_highest_voltage_pu:.3f} "
                "before.".format(**summary)
            )
        if names := self.limits():
            verdict = "MISSED" if result.over_limit.any() else "kept"
            sentences.append(f"On the total, the {' and '.join(names)} is {verdict}.")
        return sentences

    def _keeping(self) -> str:
        if self.summary.get("zones_over"):
            return "that does as much for the zones "
        return "that keeps the limit " if "limit_met" in self.summary else ""

    def _proof(self) -> list[str]:
        """Under a cost alone the objective is money, and so is its lower bound."""
        summary, money = self.summary, self.money
        if not {"gap", "cost"} <= summary.keys() or self.result.spec.tracking_weight:
            return []
        saved = summary["cost_saved"] - summary["comfort_given_up"]
        gap = (summary["objective"] - summary["lower_bound"]) * self.result.horizon.step_hours
        most = saved + gap
        if most > 0 and saved >= 0:
            what = f"These prices save {money(saved)}"
            best = f"{self._keeping()}can save more than {money(most)}"
        else:
            kept = self._keeping() and not summary.get("zones_over")
            what = "Keeping the limit costs" if kept else "These prices cost"
            what += f" {money(-saved)}"
            best = f"can save more than {money(most)}"
            best = best if most > 0 else f"can do it for less than {money(-most)}"
        return [f"{what} in supply and comfort together.", f"No allowed price {best}."]


def percent(share: float) -> str:
    """Two digits at least: 25%, 4.2%."""
    return f"{share:z,.0%}" if abs(share) >= 0.0995 else f"{share:z.1%}"


def change_in_words(before: float, after: float, show: Callable[[float], str]) -> str:
    """Such as "falls by 25%, from 120 kW to 90 kW". A share of less than nothing is left out."""
    if show(before) == show(after) or abs(after - before) < LIMIT_TOLERANCE * abs(before):
        return f"stays at about {show(after)}"
    verb = "falls" if after < before else "rises"
    has_share = before > 0 and show(before) != show(0.0)
    share = f" by {percent(abs(after - before) / before)}," if has_share else ""
    return f"{verb}{share} from {show(before)} to {show(after)}"


def in_kw(value: float) -> str:
    return f"{figure(round(value, 3) + 0.0)} kW"


def _in_kwh(value: float) -> str:
    return f"{in_kw(value)}h"
