"""Possible days that really came: a folder of files, charging sessions, a model's errors."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.charging import ChargingRecords, Dates
from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.learning.model import Model
from loadshaper.reliability.day import Day
from loadshaper.reliability.source import PossibleDays, Purpose, random_stream, shared_out
from loadshaper.reliability.varied import VariedDays
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

MAX_SCENARIOS = 5000
KEPT_BYTES = 400e6  # days past this are read again when they are needed
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".npz", ".gz", ".zip", ".parquet")
MODEL_STREAM = 1


def scenario_files(folder: str | Path) -> list[Path]:
    """The homes files of a folder, by name. Notes, hidden files and lock files are passed over."""
    try:
        paths = sorted(Path(folder).expanduser().iterdir())
    except OSError as error:
        raise InputError(
            f"cannot read the folder {folder}: {error.strerror}; give --scenarios a folder with a "
            "homes file for each possible day"
        ) from None
    paths = [
        path
        for path in paths
        if path.suffix.lower() in SUFFIXES
        and not path.name.lower().startswith((".", "~", "readme"))
    ]
    if not 0 < len(paths) <= MAX_SCENARIOS:
        raise InputError(
            f"{folder} has {len(paths):,} homes files; give from 3 to {MAX_SCENARIOS:,}, as CSV, "
            "xlsx or .npz, one for each possible day"
        )
    return paths


class ScenarioDays(PossibleDays):
    """A day for each file. All are read at once, so that a bad one shows before the work.

    `build` reads one. With a `mismatch`, its errors are drawn on top of each day. The file
    `coming` is among those of the test.
    """

    def __init__(
        self,
        folder: str | Path,
        build: Callable[[Path], Neighborhood],
        mismatch: Mismatch | None,
        seed: int,
        coming: Path | None = None,
    ) -> None:
        paths = scenario_files(folder)
        positions = shared_out(len(paths), seed, f"homes files in {folder}")
        if coming is not None:
            own, tested = paths.index(coming), positions[Purpose.TEST][0]
            paths[own], paths[tested] = paths[tested], coming
        self.paths = {purpose: [paths[i] for i in some] for purpose, some in positions.items()}
        self._build, self._mismatch, self._seed = build, mismatch, seed
        shown = self.paths[Purpose.PRICE][0]
        self.described = build(shown)
        self.description = f"the {len(paths):,} files in {Path(folder).name}, of which {shown.name}"
        self.description += " is the day shown"
        self.shown, self._moved = f"the file {shown.name}", ""
        self.places = self._places = dict[str, tuple[str, str]]()
        self._kept: dict[tuple[Purpose, int], Day] = {}
        names, used_bytes = dict.fromkeys(self.described.names), 0
        for purpose in Purpose:
            for number in range(self.supply(purpose)):
                day = self._read(purpose, number)
                names |= dict.fromkeys(day.names)
                used_bytes += sum(5 * group.desired_kw.nbytes for group in day.groups)
                if used_bytes <= KEPT_BYTES:
                    self._kept[purpose, number] = day
        self.names = tuple(names)

    def supply(self, purpose: Purpose) -> int:
        return len(self.paths[purpose])

    def day(self, purpose: Purpose, number: int) -> Day:
        return (self._kept.get((purpose, number)) or self._read(purpose, number)).among(self.names)

    def with_everyone(self, homes: Neighborhood) -> Neighborhood:
        if self._moved:  # it matters only now that the homes are to be placed
            raise InputError(self._moved)
        return super().with_everyone(homes)

    def _read(self, purpose: Purpose, number: int) -> Day:
        path = self.paths[purpose][number]
        homes, wanted = self._build(path), self.described.horizon
        if (homes.horizon.slots, homes.horizon.step_minutes) != (wanted.slots, wanted.step_minutes):
            raise InputError(
                f"{path} has {homes.horizon.slots} slots of {homes.horizon.step_minutes} minutes, "
                f"and {self.paths[Purpose.PRICE][0].name} has {wanted.slots} of "
                f"{wanted.step_minutes}; give every scenario the same slots"
            )
        self._note_places(homes, path)
        if self._mismatch is None:
            day = Day.of(homes)
        else:
            day = VariedDays(homes, None, self._mismatch, self._seed).day(purpose, number)
        return replace(day, horizon=wanted, shared=self.described.context)

    def _note_places(self, homes: Neighborhood, path: Path) -> None:
        """Each home's zone and load, from the first file that names them."""
        blank = ("",) * homes.homes
        places = zip(homes.home_zones or blank, homes.home_feeder_loads or blank, strict=True)
        for name, (zone, load) in zip(homes.names, places, strict=True):
            known_zone, known_load = self._places.get(name, ("", ""))
            self._places[name] = known_zone or zone, known_load or load
            if any(a and b and a != b for a, b in ((zone, known_zone), (load, known_load))):
                self._moved = self._moved or (
                    f"{path} puts the home {name!r} at {zone or load!r}, and another file at "
                    f"{known_zone or known_load!r}; give each home one place in all files"
                )


class ChargingDays(PossibleDays):
    """The sessions of recorded dates that are like the day, alone or with the days of `others`.

    `others` must be without the cars that the records replace. `series` are fields of a
    Neighborhood that hold on every day. The dates `unseen` are left out.
    """

    def __init__(
        self,
        records: ChargingRecords,
        horizon: Horizon,
        others: PossibleDays | None,
        series: dict[str, Any],
        mismatch: Mismatch,
        seed: int,
        unseen: Dates | None = None,
    ) -> None:
        day = horizon.start.date() if horizon.start else None
        dates = records.like(day)
        dates = dates if unseen is None else np.setdiff1d(dates, unseen)
        kind = "weekdays" if day is None or day.weekday() < 5 else "weekend days"
        positions = shared_out(len(dates), seed, f"{kind} like this one in {records.name}")
        self.dates = {purpose: dates[some] for purpose, some in positions.items()}
        self._records, self._others, self._mismatch, self._seed = records, others, mismatch, seed

        # The day that is shown is the one with the median number of users.
        used = [(len(records.users_on(each)), each) for each in self.dates[Purpose.PRICE]]
        if not (used := sorted(pair for pair in used if pair[0])):
            raise InputError(f"{records.name} has too few sessions on {kind}; give a longer record")
        shown = used[len(used) // 2][1]
        cars = records.joined_to(others.described if others else None, shown, horizon)
        self.described, self.shown = replace(cars, **series), f"the sessions of {shown}"
        self.places = others.places if others else {}
        more = (others.names if others else ()) + records.users_on(dates)
        self.names = tuple(dict.fromkeys(self.described.names + more))
        self.description = (
            f"the sessions of {len(dates):,} {kind} in {records.name}, from {dates[0]} to "
            f"{dates[-1]}, of which {shown} is the day shown"
        ) + (f"; and {others.description}" if others else "")

    def supply(self, purpose: Purpose) -> int:
        dates = len(self.dates[purpose])
        return min(dates, self._others.count(purpose, dates)) if self._others else dates

    def day(self, purpose: Purpose, number: int) -> Day:
        horizon, date = self.described.horizon, self.dates[purpose][number]
        shown = self.described
        day = Day([], shown.names, horizon, shown.context, shown.fixed_kw).among(self.names)
        if self._others:
            day = replace(self._others.day(purpose, number).among(self.names), shared=day.shared)
        if not self._records.users_on(date):
            return day
        cars = self._records.joined_to(None, date, horizon)
        # Another seed than that of the other homes keeps their errors apart.
        varied = VariedDays(cars, None, self._mismatch, self._seed + 1).day(purpose, number)
        return replace(day, groups=[*day.groups, *varied.among(self.names).groups])


class ModelDays(PossibleDays):
    """A fitted model with the error of one held-out day, and a response drawn from its spread.

    `finish` adds to the model's day what else is known of it, such as the current tariff.
    """

    def __init__(
        self,
        model: Model,
        outdoor_c: ArrayLike | None,
        horizon: Horizon | None,
        homes: int | None,
        finish: Callable[[Neighborhood], Neighborhood],
        seed: int,
    ) -> None:
        count = len(model.held_out_dates)
        self._positions = shared_out(count, seed, "held-out days in the model")
        self._model, self._outdoor_c, self._homes = model, outdoor_c, homes
        self._finish, self._seed = finish, seed
        self.described = finish(model.neighborhood(outdoor_c, horizon, homes=homes))
        self.names = self.described.names
        self.description = (
            f"the model with its errors on {count:,} held-out days and the spread of its response"
        )

    def supply(self, purpose: Purpose) -> int:
        return len(self._positions[purpose])

    def day(self, purpose: Purpose, number: int) -> Day:
        drawn = self._model.possible_day(
            random_stream(self._seed, MODEL_STREAM, purpose, number),
            self._outdoor_c,
            self.described.horizon,
            homes=self._homes,
            held_out_days=np.array([self._positions[purpose][number]]),
        )
        return Day.of(self._finish(drawn))
