"""From homes, folders and records to possible days."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.charging import ChargingRecords, Dates
from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood, from_core
from loadshaper.homes.population import Population, in_memory
from loadshaper.homes.source import Context, HomeSource
from loadshaper.io.charging import read_charging_records
from loadshaper.io.homes.file import naming_lines, read_homes_and_lines
from loadshaper.io.homes.table import HomesTable
from loadshaper.io.npz import load_neighborhood
from loadshaper.learning.model import Model
from loadshaper.reliability.recorded import ChargingDays, ModelDays, ScenarioDays, scenario_files
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.source import PossibleDays
from loadshaper.reliability.varied import DAY_AHEAD_ERRORS, VariedDays
from loadshaper_core.arrays import per_slot, whole_number
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import Horizon

Described = Neighborhood | Population | HomesTable
NEEDS_A_RECIPE = (
    "a run with a reliability builds each of its days anew; give a homes table or generated homes, "
    "which in Python are a HomesTable or a Population"
)


class Scenarios(NamedTuple):
    """A folder of homes files, and how one of them is read."""

    folder: str | Path
    read: Callable[[Path], Described]

    @classmethod
    def of(
        cls, folder: "str | Path | Scenarios", horizon: Horizon | None, **table: Any
    ) -> "Scenarios":
        """`table` has keywords of `HomesTable`."""

        def read(path: Path) -> Described:
            if path.suffix.lower() == ".npz":
                return load_neighborhood(path)
            homes, lines = read_homes_and_lines(path)
            with naming_lines(homes, lines):
                recipe = HomesTable(homes, horizon, **table)
                return recipe if recipe.horizon.days > 1 else recipe.neighborhood()

        return folder if isinstance(folder, Scenarios) else cls(folder, read)

    def opened(self, path: Path) -> Described:
        """The homes of one file, as it describes them."""
        with naming_file(path):
            return self.read(path)

    def built(self, path: Path, build: Callable[[Described], Neighborhood]) -> Neighborhood:
        """The homes of one file, on the slots that `build` chooses."""
        with naming_file(path):
            return build(self.read(path))


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """An error names the scenario that it is of."""
    try:
        yield
    except InputError as error:
        if path.name not in str(error):
            error.args = (f"{path}: {error}",)
        raise


def on_days(homes: Described, slots: slice) -> Neighborhood:
    """The homes on some whole days of a run."""
    if isinstance(homes, Neighborhood):
        raise InputError(NEEDS_A_RECIPE)
    return next(homes.segments([slots]))()


def records_of(
    given: ChargingRecords | str | Path | None, homes: object, horizon: Horizon | None
) -> ChargingRecords | None:
    """A file is read on the clock of the homes, or else of the `horizon`, if that has a zone."""
    if given is None or isinstance(given, ChargingRecords):
        return given
    homes = homes.described if isinstance(homes, PossibleDays) else homes
    horizon = homes.horizon if isinstance(homes, HomeSource) else horizon
    zone = horizon.start.tzinfo if horizon and horizon.start else None
    return read_charging_records(given, timezone=zone.key if isinstance(zone, ZoneInfo) else None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sources:
    """All that possible days are drawn from. The fields are the arguments of `possible_days`.

    `fixed_kw` has the total `base_kw` and `pv_kw` beside records that come without homes.
    """

    homes: Described | PossibleDays | None = None
    scenarios: Scenarios | None = None
    records: ChargingRecords | None = None
    fixed_kw: dict[str, Any] = field(default_factory=dict)
    routines: Routines | None = None
    mismatch: Mismatch | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        if self.homes is not None and self.scenarios is not None:
            raise InputError("the scenarios stand in for the homes; give one or the other")
        if self.homes is None and self.scenarios is None and self.records is None:
            raise InputError("give homes, scenarios or charging records")

    @property
    def errors(self) -> Mismatch:
        """Those that the days of a run have. Scenarios have none unless they are given."""
        usual = Mismatch() if self.scenarios else DAY_AHEAD_ERRORS
        return self.mismatch or replace(usual, seed=self.seed)

    def frame(self, horizon: Horizon | None) -> tuple[Horizon, Context]:
        """The slots of the homes or the scenarios, and the series that come with them."""
        homes = self.homes.described if isinstance(self.homes, PossibleDays) else self.homes
        if self.scenarios:
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # said later
                homes = self.scenarios.opened(scenario_files(self.scenarios.folder)[0])
        return (
            (horizon or Horizon(), Context()) if homes is None else (homes.horizon, homes.context)
        )

    def days(
        self,
        horizon: Horizon | None,
        today: ArrayLike | None,
        build: Callable[[Described], Neighborhood] = in_memory,
        unseen: Dates | None = None,
        slots: slice = slice(None),
        coming: Path | None = None,
    ) -> PossibleDays:
        """`build` makes the day's homes from a description. The dates `unseen` are not drawn.

        `slots` are those of the day, where the sources span a run. The scenario `coming` is
        kept for the test.
        """
        mismatch = self.mismatch or DAY_AHEAD_ERRORS

        def finished(described: Described) -> Neighborhood:
            homes = build(described)
            homes = homes if today is None else homes.with_today(today)
            return self.records.without_own_cars(homes) if self.records else homes

        days: PossibleDays | None = None
        if scenarios := self.scenarios:
            days = ScenarioDays(
                scenarios.folder,
                lambda path: scenarios.built(path, finished),
                self.mismatch,
                self.seed,
                coming,
            )
        elif isinstance(self.homes, PossibleDays):
            days = self.homes
            known = days.described.today
            if today is not None and (known is None or not np.allclose(known, today)):
                raise InputError(
                    "possible days need the current tariff; give `today` to possible_days"
                )
        elif self.homes is not None:
            days = VariedDays(
                finished(self.homes), self.routines or Routines(), mismatch, self.seed
            )
        if self.records is None:
            assert days is not None
            return days
        horizon = days.described.horizon if days else horizon or Horizon()
        series = {name: total_kw[slots] for name, total_kw in self.fixed_kw.items()}
        series |= {} if today is None else {"today": per_slot("today", today, horizon.slots)}
        return ChargingDays(self.records, horizon, days, series, mismatch, self.seed, unseen)


def possible_days(
    homes: Described | Model | None = None,
    *,
    scenarios: str | Path | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    routines: Routines | None = None,
    mismatch: Mismatch | None = None,
    seed: int = 0,
    horizon: Horizon | None = None,
    today: ArrayLike | None = None,
    **options: Any,
) -> PossibleDays:
    """The days that may come, for `price` to take in place of homes.

    Parameters
    ----------
    homes : Neighborhood, Population, HomesTable or Model, optional
        Described homes are varied at random. A fitted model gives its held-out errors.
    scenarios : path, optional
        Instead, a folder with a homes file for each possible day.
    charging_records : ChargingRecords or path, optional
        Real sessions, drawn by date, alone or beside the above.
    routines : Routines, optional
        How the trips, draws and cycles of described homes vary.
    mismatch : Mismatch, optional
        The errors of weather and weights, the homes that ignore prices, and the sample that the
        price is made on. By default the weather is off by 1.5 °C, weights are off by 30%, and a
        tenth of the homes ignore prices; scenarios have no errors unless they are given.
    seed : int
    horizon : Horizon, optional
        The slots and the date, for scenarios, a model, or records alone.
    today : array_like, optional
        The tariff that the homes pay now, per kWh.
    **options
        For scenarios, keywords of `from_table`, such as `outdoor_c`. For a model, `outdoor_c`, and
        `scale_to`, the number of homes. For records alone, `base_kw` and `pv_kw`.
    """
    source: Described | PossibleDays | None
    folder = None if scenarios is None else Scenarios.of(scenarios, horizon, **options)
    if isinstance(homes, Model):

        def finish(day: Neighborhood) -> Neighborhood:
            return day if today is None else replace(day, today=np.asarray(today))

        outdoor_c, count = options.pop("outdoor_c", None), options.pop("scale_to", None)
        source = ModelDays(homes, outdoor_c, horizon, count, finish, seed)
    else:
        source = from_core(homes)
    fixed_kw: dict[str, Any] = {}
    if homes is None and folder is None:
        given = [name for name in ("base_kw", "pv_kw") if name in options]
        slots = (horizon or Horizon()).slots
        fixed_kw = {name: per_slot(name, options.pop(name), slots) for name in given}
    if options and folder is None:
        raise InputError(f"{next(iter(options))} cannot change these homes; build them with it")
    sources = Sources(
        homes=source,
        scenarios=folder,
        records=records_of(charging_records, source, horizon),
        fixed_kw=fixed_kw,
        routines=routines,
        mismatch=mismatch,
        seed=seed,
    )
    return sources.days(horizon, today)
