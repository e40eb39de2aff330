"""Runs of months or years, in memory that does not grow with the days."""

import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import Population
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.progress import bar
from loadshaper.response.schedules import breaks_comfort, habits_kw
from loadshaper.rolling.checkpoint import Checkpoint, Progress
from loadshaper.rolling.parts import Parts
from loadshaper.rolling.pieces import Generated, Recipe, Span, rooms_by_habit_c, spans
from loadshaper.rolling.rollout import announcements
from loadshaper.rolling.run import Run, warn_of_shortfall
from loadshaper_core.appliances.qps import accumulate
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError, InputWarning

if TYPE_CHECKING:
    import pandas as pd

LONG_FORMAT = 2  # of the checkpoint


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LongRollout(LoadProfiles):
    """What a long run realized. Of single homes it keeps only totals."""

    bills: "pd.DataFrame"
    violations: int
    relaxed: tuple[str, ...]
    announced_at: Ints
    announced: Floats
    labels: list[str]  # of the slots, with the look-ahead
    evaluations: int
    seconds: float
    settings: dict[str, Any]
    parts: Parts | None

    def by_home(self) -> "pd.DataFrame":
        """As for a `Response`, over all days."""
        return self.bills.copy()

    def announcements(self) -> "pd.DataFrame":
        """Every price that was announced: `announced_at`, the `time` that it was for, `price`."""
        return announcements(self.labels, self.announced_at, self.announced)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "homes": len(self.bills),
            "days": self.horizon.days,
            "comfort_violations": self.violations,
            "announcements": len(self.announced_at),
            "evaluations": self.evaluations,
            "seconds": self.seconds,
        }


def roll_long(
    homes: Population | Recipe,
    *,
    season: str | None = None,
    checkpoint: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> LongRollout:
    """Like `roll`, but it builds the homes a few days at a time, and heats or cools as each asks.

    homes: a Population or a HomesTable, on a horizon of one day more than is run.
    season: holds a Population to one mode. A HomesTable has its own.
    checkpoint: a file to resume from. The days so far, and the schedules, go in a folder beside it.
    options: as for `roll`.
    """
    import pandas as pd

    recipe = _recipe(homes, season)
    given: dict[str, Any] = {name: recipe.series.get(name) for name in ("today", "target_kw")}
    run = Run(recipe.horizon, **given | options)
    todo, nowhere = list(spans(recipe.horizon)), np.full((recipe.homes, 2), np.nan)
    _enter(run, recipe, todo[0], nowhere)
    names, file = run.homes.names, None
    if checkpoint is not None:
        file = Checkpoint(checkpoint, [*run.inputs(), *recipe.series.values(), season], LONG_FORMAT)
    now = (file and file.load()) or run.beginning()
    parts = None if checkpoint is None else Parts(checkpoint, run.homes, run.slots, not now.slot)
    totals = now.totals
    if not totals:
        totals |= {name: np.zeros(run.slots) for name in ("desired_kw", "target_kw", "load_kw")}
        totals |= {name: np.array(0.0) for name in ("bills", "violations", "owed")}
        totals["relaxed"] = np.array([], str)
    with bar("rolling", run.slots, "slots", progress) as shown:
        shown.update(int(now.slot))
        for span in todo:
            if span.run.stop <= now.slot:
                continue
            began = time.perf_counter()
            if now.slot:
                del run.homes, run.habit_kw  # before the next are built
                _enter(run, recipe, span, totals["rooms_c"])
            _run_piece(run, span, now, parts, shown)
            now.spent[1] += time.perf_counter() - began
            if file:
                file.save_if_due(now)
    ran = slice(run.slots)
    columns = ["energy_kwh", "bill", "discomfort", "today_bill", "comfort_given_up"]
    bills = totals["bills"]
    result = LongRollout(
        horizon=recipe.horizon.window(0, run.slots),
        price=now.price[ran],
        **{name: totals[name] for name in ("desired_kw", "target_kw", "load_kw")},
        discomfort=float(bills[:, 2].sum()),
        outdoor_c=recipe.series["outdoor_c"][ran],
        today=None if run.given_today is None else run.today[ran],
        spec=run.spec.window(ran),
        bills=pd.DataFrame(bills, pd.Index(names, name="home"), columns[: bills.shape[1]]),
        violations=int(totals["violations"]),
        relaxed=tuple(totals["relaxed"].tolist()),
        announced_at=run.starts,
        announced=now.announced,
        labels=recipe.horizon.labels(),
        evaluations=int(now.spent[0]),
        seconds=float(now.spent[1]),
        settings=run.settings,
        parts=parts,
    )
    warn_of_shortfall(result)
    return result


def habit_load_kw(homes: Population | Recipe, season: str | None = None) -> Floats:
    """The net load by habit in every slot, without running anything."""
    recipe, loads_kw = _recipe(homes, season), []
    rooms_c = np.full((recipe.homes, 2), np.nan)
    for span in spans(recipe.horizon):
        with warnings.catch_warnings(action="ignore"):
            piece = _piece(recipe, span, rooms_c)
        load_kw = piece.desired_load_kw + (habits_kw(piece) - piece.desired_kw).sum(axis=0)
        *_, last = np.split(load_kw, [span.run.stop - span.built.start])
        loads_kw.append(load_kw[span.run.start - span.built.start : -len(last)])
        rooms_c = rooms_by_habit_c(piece, span.handover - span.built.start)
    return np.concatenate([*loads_kw, last])


def _recipe(homes: Any, season: str | None) -> Recipe:
    if isinstance(homes, Population):
        return Generated(homes, season)
    if not hasattr(homes, "piece"):
        raise InputError("a long run builds its own days; give it a Population or a HomesTable")
    return homes


def _piece(recipe: Recipe, span: Span, rooms_c: Floats) -> Neighborhood:
    if not span.run.start:
        return recipe.piece(span.built, rooms_c)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # said once
            return recipe.piece(span.built, rooms_c)
    except InputError as error:
        raise InputError(f"{_counting(recipe, span)}, {error}") from None


def _counting(recipe: Recipe, span: Span) -> str:
    return f"counting from day {recipe.horizon.clock_minutes[span.built.start] // 1440 + 1}"


def _enter(run: Run, recipe: Recipe, span: Span, rooms_c: Floats) -> None:
    piece = _piece(recipe, span, rooms_c)
    if span.run.start and piece.relaxed:
        noted = tuple(f"{_counting(recipe, span)}, {text}" for text in piece.relaxed)
        object.__setattr__(piece, "relaxed", noted)
    run.enter(piece, span.built.start, span.run)


def _run_piece(run: Run, span: Span, now: Progress, parts: Parts | None, shown: Any) -> None:
    """Between pieces, a state is held as its distance from the habit's, which both share."""
    piece = run.homes
    totals, lead, end = (
        now.totals,
        *(edge - span.built.start for edge in (span.run.start, span.run.stop)),
    )
    power_kw = _led_in(piece, lead, now.state, now.slow)
    _shift_states(now, piece, lead, 1)
    now.power_kw, run.owed = np.zeros((len(piece.weight), end - lead)), float(totals["owed"])
    while now.slot < span.run.stop:
        run.step(now, replan=False)
        shown.update()
    _shift_states(now, piece, end, -1)
    del run.outlook, run.learner  # to make room
    done, power_kw[:, lead:end] = run.realized(now), now.power_kw
    for name in ("desired_kw", "target_kw", "load_kw"):
        totals[name][span.run] = getattr(done, name)
    totals["bills"] = totals["bills"] + done.by_home().to_numpy()
    totals["violations"] += breaks_comfort(piece, power_kw)[:, lead:end].sum()
    totals["owed"] += run.today[span.run] @ done.desired_kw - done.price @ done.load_kw
    totals["relaxed"] = np.append(totals["relaxed"], piece.relaxed)[:1000].astype(str)
    totals["rooms_c"] = rooms_by_habit_c(piece, span.handover - span.built.start)
    if parts:
        whole = replace(done, horizon=piece.horizon, neighborhood=piece, power_kw=power_kw)
        parts.write(span.run, done, lambda: whole.states()[:, lead : end + 1])
    now.power_kw = np.empty(0)


def _shift_states(now: Progress, piece: Neighborhood, edge: int, sign: int) -> None:
    if edge:
        rows = piece.take(slice(None), slice(edge))
        slow = np.zeros(len(rows.weight))
        if rows.slow_share is not None:
            slowly = rows.slow_share[:, None] * rows.inflow(rows.desired_kw)
            slow = accumulate(rows.extra("slow_decay"), slow, slowly)[:, -1]
        by_habit = sign * np.array([rows.states(rows.desired_kw)[:, -1], slow])
        now.state, now.slow = np.array([now.state, now.slow]) + by_habit
        if "states" in now.learned:
            now.learned["states"] += by_habit


def _led_in(piece: Neighborhood, lead: int, state: Floats, slow: Floats) -> Floats:
    """The habits, with two made-up slots before `lead` that bring a simulation to these states."""
    power_kw = piece.desired_kw.copy()
    if lead:
        share, kept = piece.extra("slow_share"), piece.extra("slow_decay")
        apart = share * (1 - share) * (kept - piece.decay)
        earlier = np.divide(slow - share * state, apart, out=0 * state, where=apart > 0)
        later = state - earlier * ((1 - share) * piece.decay + share * kept)
        for slot, added in ((lead - 2, earlier), (lead - 1, later)):
            net_kw = power_kw[:, slot] + added / piece.extra("gain")[:, slot]
            power_kw[:, slot] = np.where(net_kw < 0, net_kw / piece.extra("export_gain"), net_kw)
    return power_kw
