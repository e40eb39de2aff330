"""Several tariffs on the same homes and days."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from loadshaper.errors import warn
from loadshaper.horizon import day_edges
from loadshaper.network.outcome import ZoneOutcome
from loadshaper.network.part import InZones
from loadshaper.rolling.results import LongRollout
from loadshaper.study.options import Prices
from loadshaper.study.study import Study
from loadshaper.tariffs.runs import Outcome, Runs
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.errors import InputError

TODAY, PASS_THROUGH, DYNAMIC = "today", "pass-through", "dynamic"
MAX_TARIFFS = 20
NOTABLE_CHANGE = 0.005  # half a cent
SPREAD = {"lowest": 0, "10%": 0.1, "median": 0.5, "90%": 0.9, "highest": 1}
QUANTILE_COLUMNS = [f"bill_change_{name}" for name in ("min", "p10", "median", "p90", "max")]
ZONE_COLUMNS = ("zones_over", "transformers_over", "lowest_voltage_pu", "highest_voltage_pu")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What each tariff did. Bill changes count from the first: the current tariff, if one is given.

    Attributes
    ----------
    outcomes : dict
        For each tariff's name, its run.
    owners : dict
        For "car", "heat pump", "battery" and "PV", which homes have one.
    """

    outcomes: dict[str, Outcome]
    owners: dict[str, Bools]

    @property
    def runs(self) -> dict[str, LongRollout]:
        """For each tariff's name, its prices, loads and bills."""
        return {name: outcome.run for name, outcome in self.outcomes.items()}

    @property
    def first(self) -> LongRollout:
        """The run that bill changes count from."""
        return next(iter(self.outcomes.values())).run

    @property
    def zones(self) -> dict[str, ZoneOutcome]:
        """For each tariff's name, its prices and loads by zone. It is empty without zones."""
        return {name: run.zones for name, run in self.runs.items() if run.part(InZones)}

    def rebate(self, name: str) -> float:
        """What a tariff must hand back to raise today's revenue. The current one never does."""
        return 0.0 if name == TODAY else self.runs[name].rebate

    def table(self) -> pd.DataFrame:
        """A row for each tariff, as in comparison.csv."""
        rows, changes = {}, self._bill_changes()
        for name, outcome in self.outcomes.items():
            run, change = outcome.run, changes[name]
            rows[name] = figures(outcome, np.ones(run.horizon.slots, bool))
            over = np.logical_or.reduceat(run.over_any_limit, day_edges(run.horizon)[:-1])
            rows[name]["days_over_limit"] = int(over.sum())
            if name in self.zones:
                own = self.zones[name].summary()
                rows[name] |= {column: own[column] for column in ZONE_COLUMNS if column in own}
            rows[name] |= {"objective": run.objective, "comfort_violations": run.violations}
            if run.spec.revenue_neutral:
                rows[name] |= {"added_per_kwh": outcome.added, "rebate": self.rebate(name)}
            rows[name] |= _winners_and_losers(change)
            rows[name] |= zip(QUANTILE_COLUMNS, change.quantile(list(SPREAD.values())), strict=True)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("tariff")

    def by_home(self) -> pd.DataFrame:
        """A row for each tariff and home: what it owns, its energy, its bill and the change."""
        owns = {f"has_{name.lower().replace(' ', '_')}": has for name, has in self.owners.items()}
        changes = self._bill_changes()
        bills = {
            name: run.by_home().assign(bill_change=changes[name], **owns)
            for name, run in self.runs.items()
        }
        return pd.concat(bills, names=["tariff"]).drop(columns="discomfort")

    def by_group(self) -> pd.DataFrame:
        """Winners and losers by what they own. A home is in each group whose thing it has."""
        groups = self.owners | {"none": ~np.any(list(self.owners.values()), axis=0)}
        rows = {
            (name, group): {"homes": int(members.sum())}
            | _winners_and_losers(change[members])
            | {"mean_bill": self.runs[name].bills["bill"][members].mean()}
            | {f"bill_change_{f}": change[members].agg(f) for f in ("mean", "min", "max")}
            for name, change in self._bill_changes().items()
            for group, members in groups.items()
            if members.any()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["tariff", "owns"])

    def by_zone(self) -> pd.DataFrame:
        """A row for each tariff and zone: its peak in kW, its loading and its hours over."""
        if not self.zones:
            raise InputError("these homes are not in zones; give zones or a feeder")
        tables = {name: zones.table() for name, zones in self.zones.items()}
        return pd.concat(tables, names=["tariff"]).drop(columns=["parent", "worth_per_kw"])

    def by_slot(self, quantity: str) -> pd.DataFrame:
        """A row for each slot and a column for each tariff, of "load_kw" or "price"."""
        if quantity not in ("load_kw", "price"):
            raise InputError(f"the quantity must be load_kw or price, not {quantity!r}")
        columns = {n: r.price if quantity == "price" else r.load_kw for n, r in self.runs.items()}
        return pd.DataFrame(columns, pd.Index(self.first.horizon.labels(), name="time"))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the command writes, by the names of their files without .csv."""
        return {
            "comparison": self.table(),
            "bills": self.by_home(),
            "groups": self.by_group(),
            "tariff_load": self.by_slot("load_kw"),
            "tariff_prices": self.by_slot("price"),
        } | ({"tariff_zones": self.by_zone()} if self.zones else {})

    def summary(self) -> dict[str, Any]:
        """The figures of summary.json."""
        run = self.first
        least_hours, most_hours = run.timetable.foresight_hours()
        return {
            "homes": len(run.bills),
            "days": run.horizon.days,
            "foresight_min_hours": least_hours,
            "foresight_max_hours": most_hours,
            "tariffs": self.table().astype(object).replace(np.nan, None).to_dict("index"),
        }

    def shortfalls(self) -> list[str]:
        """Sentences on a reliability that may fall short, and on a revenue that is missed."""
        doubts = [doubt for outcome in self.outcomes.values() for doubt in outcome.doubts]
        return doubts + [
            f"the tariff {name!r} raises today's revenue only with a "
            f"{'rebate' if run.rebate > 0 else 'fixed charge'} of {abs(run.rebate):,.2f} in all, "
            "which the bill changes include"
            for name, run in self.runs.items()
            if self.rebate(name)
        ]

    def _bill_changes(self) -> dict[str, pd.Series]:
        before = self.first.bills["bill"]
        return {
            name: run.bills["bill"] - before - (run.rebates() if self.rebate(name) else 0)
            for name, run in self.runs.items()
        }

    def __repr__(self) -> str:
        return self.table().iloc[:, :6].round(2).to_string()


def compared(study: Study, tariffs: Mapping[str, Prices]) -> Comparison:
    """Run the current tariff, each of `tariffs`, the pass-through and the dynamic price."""
    check_names(list(tariffs))
    runs = Runs.of(study)
    run = runs.run
    given = {
        name: study.terms.on_slots(f"the tariff {name!r}", own) for name, own in tariffs.items()
    }
    if run.spec.cost is not None:
        given[PASS_THROUGH] = run.spec.cost
    current = {} if run.today is None else {TODAY: run.today}
    prices: dict[str, Floats | None] = {**current, **given}
    if study.options.dynamic:
        prices[DYNAMIC] = None
    if not prices:
        raise InputError("there is no tariff to compare; give --today, --tariff or --cost")
    outcomes = runs.outcomes(prices, "comparing")
    if run.spec.revenue_neutral:
        outcomes |= runs.levelled(given, outcomes)
    comparison = Comparison(outcomes, runs.owners)
    for sentence in comparison.shortfalls():
        warn(sentence)
    return comparison


def check_names(names: list[str]) -> None:
    """Refuse names of tariffs that could not be told apart in the tables."""
    if len(names) > MAX_TARIFFS:
        raise InputError(f"{len(names)} tariffs are past the limit of {MAX_TARIFFS}; give fewer")
    for number, name in enumerate(names):
        if not isinstance(name, str) or not 0 < len(name.strip()) <= 60 or not name.isprintable():
            raise InputError(f"a tariff's name must be 1 to 60 printable characters, not {name!r}")
        if name in (TODAY, PASS_THROUGH, DYNAMIC, "time"):
            raise InputError(f"the tables use the name {name!r} themselves; rename that tariff")
        if name in names[:number]:
            raise InputError(f"two tariffs are called {name!r}; rename one")


def figures(outcome: Outcome, slots: Bools) -> dict[str, Any]:
    """The main figures of a run over some of its slots. Without a cost, that figure is NaN."""
    run, hours = outcome.run, outcome.run.horizon.step_hours
    cost = np.nan if run.spec.cost is None else run.spec.cost
    forgone = 0 if run.today is None else run.today * (run.desired_kw - run.load_kw)
    return {
        "peak_kw": float(run.load_kw[slots].max()),
        "hours_over_limit": float(run.over_any_limit[slots].sum() * hours),
        "energy_kwh": float(run.load_kw[slots].sum() * hours),
        "cost": float((cost * run.load_kw)[slots].sum() * hours),
        "revenue": float(run.payments()[0][slots].sum()),
        "comfort_given_up": float((outcome.discomfort + forgone)[slots].sum() * hours),
    }


def _winners_and_losers(bill_change: pd.Series) -> dict[str, Any]:
    return {
        "winners": int((bill_change < -NOTABLE_CHANGE).sum()),
        "losers": int((bill_change > NOTABLE_CHANGE).sum()),
    }
