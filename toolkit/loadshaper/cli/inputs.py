"""From options to homes, a target and a tariff."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import loadshaper as ls
from loadshaper.cli import column_options
from loadshaper.cli.files import DETAILS, FILE_KINDS, NUMBER_KINDS, read_file_option
from loadshaper.cli.reliability_options import RECORD_DETAILS, on_possible_days, refuse_unused
from loadshaper.cli.tariff_options import named_tariffs
from loadshaper.homes.population import in_memory
from loadshaper.horizon import extended
from loadshaper.io.series import Series
from loadshaper.io.table import is_number
from loadshaper.network.options import Network
from loadshaper.network.zone_prices import ZonePriceTable
from loadshaper.pricing.objective import (
    FOLLOWS_IMPORT_PRICE,
    SERIES,
)
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.schedules import habits_kw
from loadshaper.study.study import NO_PHYSICS
from loadshaper_core.arrays import Floats, per_slot, whole_number
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon

KINDS = {"weather": "outdoor_c", "target": "target_kw", "base_load": "base_kw", "pv": "pv_kw"}
PER_KWH = ("prices", "today", "cost", "tariff", "network_charge", "export_price")
USUAL_KW_PER_HOME = (0.001, 500)  # a peak outside suggests a slip between W, kW and MW


def input_files(args: Namespace) -> list[str]:
    """The time-series files that the options name."""
    given = {kind: getattr(args, kind, None) for kind in FILE_KINDS}
    files = [v for kind, v in given.items() if v and not (kind in NUMBER_KINDS and is_number(v))]
    return files + [v for _, v in named_tariffs(args) if not is_number(v)]


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Begin any InputError with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class ModelDay(NamedTuple):
    """A fitted model, the arguments of its day, and the series that the options add to that."""

    model: "ls.Model"
    outdoor_c: Floats | None
    dated: Horizon
    homes: int | None
    horizon: Horizon
    given: dict[str, Any]

    def finish(self, day: "ls.Neighborhood") -> "ls.Neighborhood":
        base_kw = day.base_kw + self.given.get("base_kw", 0)
        return replace(day, horizon=self.horizon, **self.given | {"base_kw": base_kw})


def _homes_path(args: Namespace) -> str | None:
    """The homes file. Of scenarios it is the first, which settles the slots for all."""
    path, folder = vars(args).get("neighborhood"), vars(args).get("scenarios")
    if folder is None:
        return path
    if path is not None or args.homes is not None:
        raise InputError("--scenarios stands in for the homes; leave out the file or --homes")
    from loadshaper.reliability.recorded import scenario_files

    return str(scenario_files(folder)[0])


def _records(args: Namespace) -> "ls.ChargingRecords | None":
    if (path := vars(args).get("charging_records")) is None:
        return None
    records = ls.read_charging_records(
        path,
        charger_kw=args.charger_kw,
        responsiveness=args.responsiveness,
        date_order=args.date_order,
        timezone=args.timezone,
        **{name: vars(args)[f"charging_records_{name}"] for name in RECORD_DETAILS},
        **column_options.record_keywords(args),
    )
    args.notes.append(f"Charging records: {records.name}, {records.description}")
    print(f"charging-records: {records.name}, {records.description}", file=sys.stderr)
    return records


class Inputs:
    """Reads what the options name. `homes` is a Neighborhood, Population or NeighborhoodFile.

    days: for a rolling run, which gets one more to look ahead to. remote: leave an .npz unread.
    dense_homes: leave a table as a HomesTable if it has more homes than this, or is rolled.
    network: the homes' zones, of which --prices may then have a column each.
    """

    def __init__(
        self,
        args: Namespace,
        *,
        days: int | None = None,
        remote: bool = False,
        dense_homes: float = np.inf,
        network: Network | None = None,
    ) -> None:
        self.args, self.rolling, self.network = args, days is not None, network
        self._dense_homes = 0 if self.rolling else dense_homes
        self.days = 1 if days is None else whole_number("--days", days, 1) + 1
        self.step_minutes = 15 if args.step_minutes is None else args.step_minutes
        self.horizon: Horizon | None = None
        self.sun_w_per_m2: Floats | None = None  # from the weather file
        self._clocks: dict[str, Series] = {}  # the files that keep a known clock of their own
        refuse_unused(args)
        column_options.refuse_unused(args)
        self.path = path = _homes_path(args)
        self.records = _records(args)
        self.only_records = self.records is not None and path is None and args.homes is None
        self.model: ModelDay | None = None
        suffix = Path(path or "").suffix.lower()
        model = self._model(str(path)) if suffix == ".json" else None
        self._check_homes_options(is_model=model is not None)
        remote = remote and not (
            self.records or on_possible_days(args) or args.base_load or args.pv
        )
        stored = self._stored(str(path), remote) if suffix == ".npz" else None
        if suffix in (".json", ".npz") and args.responsiveness != "automated" and not self.records:
            raise InputError(f"--responsiveness sets default weights, and {path} has its own")
        self._read_series(stored)
        self.homes: Any = self._with_cars(self._homes(model, stored))
        self._note_homes(is_stored=stored is not None)
        self._warn_of_slips()

    def _check_homes_options(self, is_model: bool) -> None:
        args = self.args
        if not (is_model or self.only_records) and (self.path is None) == (args.homes is None):
            raise InputError("give either a NEIGHBORHOOD file or --homes N")
        if args.scale_target and args.target is None:
            raise InputError("--scale-target needs a curve to scale; give --target FILE too")
        if args.whole_cycles and self.path is not None:
            raise InputError(
                "--whole-cycles is for --homes N; a table has columns such as dryer_whole"
            )

    def _read_series(self, stored: Any) -> None:
        """Any file may be the one that dates the run, so all are read before homes are built."""
        args = self.args
        if stored is not None and args.timezone and not args.day:
            raise InputError("--timezone needs a date; give --day too")
        # MM-DD picks a day in files, and means nothing without one.
        if args.day is not None and (len(args.day) > len("MM-DD") or not input_files(args)):
            self.horizon = self._dated(stored)
        series: dict[str, Any] = {name: self.read(kind) for kind, name in KINDS.items()}
        series["today"] = self.number_or_file("today")
        by_zone = self.network and self._zone_prices(self.network)
        prices = None if by_zone else self.number_or_file("prices")
        self.goals: dict[str, Any] = {name: self.number_or_file(name) for name in SERIES}
        self._read_bill_parts()
        self.tariffs = self._named_tariffs()
        self._limits = {name: self.number_or_file(name) for name in ("price_min", "price_max")}
        self.horizon = self.horizon or Horizon.of_days(
            self.days, self.step_minutes, None, args.timezone
        )
        self.prices: Any = by_zone.on_slots(self.horizon) if by_zone else None
        if prices is not None:
            self.prices = per_slot("prices", prices, self.horizon.slots)
        self.goals["tracking_weight"] = getattr(args, "tracking_weight", None)
        self.goals["revenue_neutral"] = getattr(args, "revenue_neutral", False)
        self._curve_kw: Floats | None = series.pop("target_kw")
        self.given = {name: values for name, values in series.items() if values is not None}

    def _homes(self, model: "ls.Model | None", stored: Any) -> Any:
        """The homes that the options describe, with the series that were `given`."""
        args, horizon, given = self.args, self.horizon, self.given
        assert horizon is not None
        if model:
            dated = horizon
            if args.day and not (dated.start or args.weather):  # MM-DD still tells the season
                dated = replace(dated, start=model.weekday_on(args.day))
            outdoor_c = given.pop("outdoor_c", None)
            self.model = ModelDay(model, outdoor_c, dated, args.homes, horizon, given)
            return self.model.finish(model.neighborhood(outdoor_c, dated, homes=args.homes))
        if self.records and self.only_records:
            if on_possible_days(args):  # the first date stands in until days are drawn
                return replace(
                    self.records.joined_to(None, self.records.dates[0], horizon), **given
                )
            return replace(self.records.neighborhood(horizon), **given)
        if isinstance(stored, ls.Neighborhood):
            return replace(stored, horizon=horizon, **given) if given or args.day else stored
        if stored is not None:
            stored.horizon = horizon
            if "today" in given:
                stored.today = per_slot("today", given["today"], horizon.slots)
            return stored
        if self.path is not None:
            return self._table(self.path, given)
        homes = ls.Population(
            args.homes,
            args.seed,
            season=args.season,
            horizon=horizon,
            whole_cycles=args.whole_cycles,
            responsiveness=args.responsiveness,
            **given,
        )
        season = f", for {homes.season}" if args.season or not self.rolling else ""
        args.notes.append(f"Homes: generated as in the paper, with seed {args.seed}{season}")
        return homes

    def _with_cars(self, homes: Any) -> Any:
        """On known days, the records' sessions join the homes."""
        if self.records is None or self.only_records or on_possible_days(self.args):
            return homes
        return self.records.neighborhood(homes.horizon, in_memory(homes))

    def _note_homes(self, is_stored: bool) -> None:
        args, day = self.args, self.model
        if self.records or not (is_stored or day):
            args.notes.append(f"Responsiveness: {args.responsiveness}, where no weight is given")
        if not (is_stored or self.only_records) and args.weather is None:
            built_in = f"the built-in {args.season or 'winter'} day"
            args.notes.append(
                f"Weather: {day.model.usual_weather(day.dated)[1] if day else built_in}"
            )
        if self.path is not None:
            args.notes.insert(0, f"Homes: {Path(vars(args).get('scenarios') or self.path).name}")

    def _warn_of_slips(self) -> None:
        if not self.model:  # which does not know how many homes are behind its meter
            self._check_size("base-load", self.given.get("base_kw"))
            self._check_size("pv", self.given.get("pv_kw"))
        has_goal = self.network or any(self.goals[name] is not None for name in SERIES)
        if self._curve_kw is not None and has_goal and not self.goals["tracking_weight"]:
            text = "beside --cost or a limit, --target is followed only with --tracking-weight"
            warnings.warn(text, InputWarning, stacklevel=1)

    def neighborhood(self) -> Any:
        """All homes in memory, with the target."""
        homes = self.homes.neighborhood() if isinstance(self.homes, ls.Population) else self.homes
        target_kw = None
        if self._curve_kw is not None:
            fixed_kw = 0 if homes.fixed_kw is None else homes.fixed_kw.sum(axis=0)
            target_kw = self.target_kw(habits_kw(homes).sum(axis=0) + fixed_kw)
        return homes if target_kw is None else homes.with_target(target_kw)

    def scenario(self, path: Path) -> Any:
        """The homes of one file of --scenarios, under the run's weather, loads and tariff."""
        if path.suffix.lower() != ".npz":
            return self._table(str(path), self.given)
        if self.rolling:
            raise InputError(f"{path} cannot be rolled: {NO_PHYSICS}")
        return replace(ls.load_neighborhood(path, relax=self.args.relax), **self.given)

    def target_kw(self, desired_load_kw: Floats) -> Floats | None:
        if self._curve_kw is None:
            return None
        if self.args.scale_target:
            return ls.scale_target(self._curve_kw, desired_load_kw)
        target, desired = self._curve_kw.mean(), desired_load_kw.mean()
        if abs(target - desired) > np.abs(desired_load_kw).mean() / 2:
            warnings.warn(
                f"the target's mean is {target:,.1f} kW and the homes' is {desired:,.1f} kW, so it "
                "cannot be followed; --scale-target keeps its shape alone",
                InputWarning,
                stacklevel=1,
            )
        return self._curve_kw

    def tariff(self) -> Tariff:
        args = self.args
        rules = {
            name: getattr(args, name)
            for name in ("max_average", "max_step", "block_minutes", "tick")
        }
        rules |= self._limits
        if fitted := self.homes.context.fitted:  # a given limit may push the other
            low, high = rules["price_min"], rules["price_max"]
            if low is None:
                rules["price_min"] = fitted.low if high is None else np.minimum(fitted.low, high)
            if high is None:
                rules["price_max"] = fitted.high if low is None else np.maximum(fitted.high, low)
        tariff = Tariff(**{name: rule for name, rule in rules.items() if rule is not None})
        if self.prices is None:  # given prices have no limits
            self._check_default_limits(tariff)
        return tariff

    def read(self, kind: str) -> Floats | None:
        """A file's values on the horizon. The first file that is read sets an unknown horizon."""
        try:
            series = read_file_option(
                self.args,
                kind,
                horizon=self.horizon,
                days=self.days,
                step_minutes=self.step_minutes,
            )
        except InputError:
            if not self.rolling:
                raise
            series = self._read_without_look_ahead(kind)
        if series is None:
            return None
        self.horizon = self.horizon or series.horizon
        self.args.notes.append(
            f"{kind.replace('_', ' ').capitalize()}: {series.description}; {series.extent}"
        )
        self._check_clock(kind, series)
        if series.sun_w_per_m2 is not None:
            self.sun_w_per_m2 = extended(series.sun_w_per_m2, self.horizon)
        return extended(series.values, self.horizon)

    def number_or_file(self, kind: str) -> Floats | float | None:
        """What an option such as --cost gives: a number, a value for each slot, or nothing."""
        given = getattr(self.args, kind, None)
        if given is None or not is_number(given):
            return self.read(kind)
        read_file_option(Namespace(**vars(self.args) | {kind: None}), kind)  # refuses file options
        flag = f"--{kind.replace('_', '-')}"
        try:
            number = float(given)
        except ValueError:
            raise InputError(f"write {flag} {given} as a plain number, like 0.5") from None
        if kind in PER_KWH and abs(number) > 3:
            text = f"{flag} {given} is taken per kWh; convert a figure in cents or per MWh"
            warnings.warn(text, InputWarning, stacklevel=1)
        return number

    def _read_bill_parts(self) -> None:
        """Add --network-charge and --export-price to the goals."""
        if (charge := self.number_or_file("network_charge")) is not None:
            self.goals["network_charge"] = charge
            self.args.notes.append("Cost: it includes the network charge")
        if (export_price := self.number_or_file("export_price")) is not None:
            self.goals["export_price"] = export_price
            self.args.notes.append(f"Export price: {FOLLOWS_IMPORT_PRICE}")
            print(f"export-price: {FOLLOWS_IMPORT_PRICE}", file=sys.stderr)

    def _named_tariffs(self) -> dict[str, Any]:
        """What each --tariff gives. Options such as --tariff-unit apply to all its files."""
        args, tariffs = self.args, {}
        plain = dict.fromkeys(f"tariff_{name}" for name in DETAILS)
        for name, given in named_tariffs(args):
            own = {"tariff": given} | (plain if is_number(given) else {})
            self.args = Namespace(**vars(args) | own)
            tariffs[name] = self.number_or_file("tariff")
        self.args = args
        return tariffs

    def _zone_prices(self, network: Network) -> ZonePriceTable | None:
        path = getattr(self.args, "prices", None)
        if path is None or is_number(path) or self.args.prices_column or self.args.prices_sheet:
            return None
        if table := ZonePriceTable.read(path, network.zones):
            for detail in (name for name in DETAILS if getattr(self.args, f"prices_{name}")):
                raise InputError(
                    f"--prices-{detail} does not apply to {path}, which has a column for each "
                    "zone; give those prices per kWh, with a row for each slot"
                )
            self.args.notes.append(f"Prices: {Path(path).name}, with a column for each zone")
        return table

    def _check_default_limits(self, tariff: Tariff) -> None:
        """The default limits suit prices in euros or dollars, and may not suit the user's."""
        lowest, highest = np.min(tariff.price_min), np.max(tariff.price_max)
        default_min, default_max = (self._limits[end] is None for end in ("price_min", "price_max"))
        cost = self.goals["cost"]
        cost = cost if cost is None else cost + self.goals.get("network_charge", 0)
        for flag, prices in (("--cost", cost), ("--today", self.homes.today)):
            if prices is None:
                continue
            if default_max and np.mean(prices) > highest:
                side, limit, remedy = "above the highest", highest, "--price-max"
            elif default_min and flag == "--today" and np.max(prices) < lowest:
                side, limit, remedy = "below the lowest", lowest, "--price-min"
            else:
                continue
            text = (
                f"{flag} averages {np.mean(prices):.4g} per kWh, which is {side} price allowed by "
                f"default ({limit:.4g}); give {remedy} to suit your currency, or check the unit"
            )
            warnings.warn(text, InputWarning, stacklevel=1)

    def _check_size(self, kind: str, values_kw: Floats | None) -> None:
        """A power that is far from what so many homes could have is probably in another unit."""
        if values_kw is None:
            return
        peak_kw = np.abs(values_kw).max() / self.homes.homes
        if peak_kw and not USUAL_KW_PER_HOME[0] < peak_kw < USUAL_KW_PER_HOME[1]:
            text = f"--{kind} peaks at {peak_kw:.3g} kW for each home; check --{kind}-unit"
            warnings.warn(text, InputWarning, stacklevel=1)

    def _check_clock(self, kind: str, series: Series) -> None:
        """Without --timezone, slots follow each file's own clock, so those must agree."""
        if series.utc_offset_s is None:
            return
        for path, other in self._clocks.items():
            if hours := abs(series.utc_offset_s - (other.utc_offset_s or 0)) / 3600:
                text = (
                    f"the clocks of {path} and {getattr(self.args, kind)} are {hours:g} "
                    f"hour{'s' * (hours != 1)} apart; give --timezone with the homes' zone, and a "
                    "full --day, to put both on its clock"
                )
                if series.day and series.day == other.day:
                    raise InputError(text)
                # A typical year or another day may be borrowed from elsewhere for its shape.
                warnings.warn(f"{text}; each was read by its own", InputWarning, stacklevel=1)
        self._clocks[getattr(self.args, kind)] = series

    def _read_without_look_ahead(self, kind: str) -> Series:
        run = self.horizon and self.horizon.window(
            0, int(self.horizon.slot_at((self.days - 1) * DAY_MINUTES))
        )
        series = read_file_option(
            self.args, kind, horizon=run, days=self.days - 1, step_minutes=self.step_minutes
        )
        assert series is not None
        day = series.horizon.start and series.horizon.start.date()
        self.horizon = self.horizon or Horizon.of_days(
            self.days, self.step_minutes, day, self.args.timezone
        )
        text = f"{getattr(self.args, kind)} lacks the day after the run; its last day stands in"
        if not (kind == "prices" and self.args.publish_at):  # that day's are never published
            warnings.warn(text, InputWarning, stacklevel=1)
        return series

    def _dated(self, stored: Any) -> Horizon:
        """The horizon of --day and --timezone, which for stored homes must have their slots."""
        horizon = Horizon.of_days(self.days, self.step_minutes, self.args.day, self.args.timezone)
        if stored is None:
            return horizon
        if (
            stored.horizon.start
            and stored.horizon.start.date() == date.fromisoformat(self.args.day)
            and not self.args.timezone
        ):
            return stored.horizon
        one_day = stored.horizon.days == 1 and (self.args.timezone or stored.horizon.start)
        if one_day and horizon.slots != stored.horizon.slots:
            raise InputError(
                f"{self.args.neighborhood} has {stored.horizon.slots} slots, and {self.args.day} "
                f"has {horizon.slots}; make the neighborhood for that day"
            )
        return replace(stored.horizon, start=horizon.start)

    def _model(self, path: str) -> "ls.Model":
        model = ls.load_model(path)
        if self.rolling:
            raise InputError(f"{path} cannot be rolled: {NO_PHYSICS}")
        if self.args.season:
            raise InputError(f"--season cannot change {path}; give the day's --weather")
        self.step_minutes = (
            model.step_minutes if self.args.step_minutes is None else self.step_minutes
        )
        if model.homes:
            count = self.args.homes or model.homes
            self.args.notes.append(f"The model is per home, and was scaled to {count:g} homes")
        return model

    def _stored(self, path: str, remote: bool) -> Any:
        args = self.args
        if self.rolling:
            raise InputError(f"{path} cannot be rolled: {NO_PHYSICS}")
        homes = (ls.NeighborhoodFile if remote else ls.load_neighborhood)(path, relax=args.relax)
        other_step = args.step_minutes not in (None, homes.horizon.step_minutes)
        for flag, given in (
            ("--weather", args.weather),
            ("--season", args.season),
            ("--step-minutes", other_step),
        ):
            if given:
                raise InputError(
                    f"{flag} cannot change {path}, whose arrays hold its weather and slots; "
                    "give it to `loadshaper generate`, or use a homes table"
                )
        self.horizon, self.step_minutes = homes.horizon, homes.horizon.step_minutes
        return homes

    def _table(self, path: str, series: dict[str, Any]) -> Any:
        from loadshaper.io.homes.file import naming_lines, read_homes_and_lines

        args = self.args
        table, lines = read_homes_and_lines(
            path, sheet=args.homes_sheet, decimal=args.homes_decimal, column=args.homes_column
        )
        with (
            naming(path),
            naming_lines(table, lines) if vars(args).get("scenarios") else nullcontext(),
        ):
            recipe = ls.HomesTable(
                table,
                self.horizon,
                season=args.season,
                relax=args.relax,
                responsiveness=args.responsiveness,
                sun_w_per_m2=self.sun_w_per_m2,
                **series,
            )
            return recipe if recipe.homes > self._dense_homes else recipe.neighborhood()
