"""Recorded charging sessions, as the cars of a day or of several."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from loadshaper.appliances.appliance import qps_of
from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.ev import EV
from loadshaper.appliances.qps import joined
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon
from loadshaper_core.neighborhood import order_by_home

Dates = NDArray[np.datetime64]
CAR_WEIGHT = 0.045  # the default of a homes table's ev_weight
SIMILAR_USERS = 0.2  # by this share, the number of users may differ between like dates
ABSENCE_DAYS = 14  # a user who is seen so near an end of the records counts up to that end


@dataclass(frozen=True, eq=False, repr=False)
class ChargingRecords:
    """Sessions, from `read_charging_records`. Each array has a value for each session.

    Attributes
    ----------
    users : tuple of str
        Who charged, or at which charger.
    user : ndarray of int
        Counts into `users`.
    plug_in, plug_out : ndarray of datetime64
        On the local clock.
    energy_kwh, rated_kw : ndarray
        What the session took, and the most power at which it can.
    weight : float
        The discomfort of charging later than at once, as a table's `ev_weight`.
    how_read : str
        Which columns of the file were taken for what, and on which clock.
    """

    name: str
    users: tuple[str, ...]
    user: Ints
    plug_in: Dates
    plug_out: Dates
    energy_kwh: Floats
    rated_kw: Floats
    weight: float = CAR_WEIGHT
    how_read: str = ""

    def __repr__(self) -> str:
        return f"<ChargingRecords: {self._extent}>"

    @property
    def description(self) -> str:
        return "; ".join(filter(None, (self._extent, self.how_read)))

    @property
    def _extent(self) -> str:
        return (
            f"{len(self.user):,} sessions of {len(np.unique(self.user)):,} users from "
            f"{self.dates[0]} to {self.dates[-1]}, {self.energy_kwh.sum():,.2f} kWh in all"
        )

    @cached_property
    def _date(self) -> Dates:
        return self.plug_in.astype("datetime64[D]")

    @cached_property
    def dates(self) -> Dates:
        """Every date from the first plug-in to the last."""
        return np.arange(self._date.min(), self._date.max() + 1)

    def between(self, first: date | str, last: date | str) -> "ChargingRecords":
        """The sessions that begin from the date `first` to the date `last`."""
        kept = (self._date >= np.datetime64(first)) & (self._date <= np.datetime64(last))
        if not kept.any():
            raise InputError(
                f"{self.name} has no session from {first} to {last}; its dates run from "
                f"{self.dates[0]} to {self.dates[-1]}"
            )
        return self.take(kept)

    def take(self, kept: Bools) -> "ChargingRecords":
        """Some of the sessions."""
        return replace(
            self,
            user=self.user[kept],
            plug_in=self.plug_in[kept],
            plug_out=self.plug_out[kept],
            energy_kwh=self.energy_kwh[kept],
            rated_kw=self.rated_kw[kept],
        )

    def like(self, day: date | None) -> Dates:
        """The dates that may stand for `day`: weekdays or weekend days, with about as many users.

        A day outside the records has the users of their nearest end. Without a day, it is a
        weekday at the time of the most users.
        """
        offset = (self._date - self.dates[0]).astype(np.int64)
        end = len(self.dates) - 1
        first, last = np.full(len(self.users), np.inf), np.full(len(self.users), -np.inf)
        np.minimum.at(first, self.user, np.where(offset < ABSENCE_DAYS, 0, offset))
        np.maximum.at(last, self.user, np.where(offset > end - ABSENCE_DAYS, end, offset))
        each = np.arange(len(self.dates))
        users = np.searchsorted(np.sort(first), each, "right")
        users -= np.searchsorted(np.sort(last[np.isfinite(last)]), each)
        if day is None:
            usual, same_kind = users.max(), np.is_busday(self.dates)
        else:
            nearest = np.abs(self.dates - np.datetime64(day)).argmin()
            usual, same_kind = users[nearest], np.is_busday(self.dates) == np.is_busday(day)
        similar = np.abs(users - usual) <= max(SIMILAR_USERS * usual, 1)
        return self.dates[same_kind & similar & ~self._in_gap(offset)]

    def _in_gap(self, offset: Ints) -> Bools:
        """The dates in a stretch without sessions that is too long for chance: the log was off."""
        seen = np.unique(offset)
        after = np.searchsorted(seen, np.arange(len(self.dates)))
        empty = seen[after] != np.arange(len(self.dates))
        expected = (seen[after] - seen[after - 1] - 1) * len(offset) / len(self.dates)
        return empty & (expected > 10)

    def users_on(self, dates: Dates) -> tuple[str, ...]:
        """Those who plug in on any of these dates."""
        return tuple(self.users[user] for user in np.unique(self.user[np.isin(self._date, dates)]))

    def cars(self, first: np.datetime64, horizon: Horizon, names: tuple[str, ...]) -> Cycle | None:
        """The sessions that begin on the days of `horizon`, which are taken to start on `first`.

        A car would like to charge at once, and must have its energy when it is unplugged. A single
        day stands for every day: what runs past its end shows at its start. Over several days, a
        session that runs past the end owes only what it would have charged by then.

        Returns None if nobody plugs in. `names` are the homes, and include the users.
        """
        chosen = np.flatnonzero((self._date >= first) & (self._date < first + horizon.days))
        if not len(chosen):
            return None
        chosen = chosen[np.argsort(self.plug_in[chosen], kind="stable")]
        begin, end = (
            horizon.elapsed_minutes((clock[chosen] - first) / np.timedelta64(1, "m"))
            for clock in (self.plug_in, self.plug_out)
        )
        length = horizon.slots * horizon.step_minutes
        begin = np.minimum(begin, length - 1)
        end = np.maximum(end, begin + 1)  # a change of the clocks may leave nothing
        if horizon.days == 1:
            end = np.minimum(end, begin + min(length, DAY_MINUTES))
        energy_kwh = self.energy_kwh[chosen]
        rated_kw = np.maximum(self.rated_kw[chosen], 60 * energy_kwh / (end - begin))

        def covered(until: Floats) -> Floats:
            wrapped = horizon.coverage(begin - length, until - length) if horizon.days == 1 else 0
            return horizon.coverage(begin, until) + wrapped

        most_kw = rated_kw[:, None] * covered(end)
        habit_kw = rated_kw[:, None] * covered(begin + 60 * energy_kwh / rated_kw)
        last_slot = np.minimum(np.ceil(end / horizon.step_minutes), horizon.slots).astype(int) - 1
        due = np.zeros(most_kw.shape)
        if horizon.days == 1:
            row = np.arange(len(chosen))
        else:
            row = _rows(self.user[chosen], begin // horizon.step_minutes, last_slot)
            due[np.arange(len(chosen)), last_slot] = 1

        def by_row(values: Floats) -> Floats:
            total = np.zeros((row.max() + 1, horizon.slots))
            np.add.at(total, row, values)
            return total

        number_of, home = {name: i for i, name in enumerate(names)}, np.zeros(row.max() + 1, int)
        home[row] = [number_of[self.users[user]] for user in self.user[chosen]]
        most_kw = by_row(most_kw)
        top_kw = most_kw.max(axis=1)
        return Cycle(
            name="ev",
            home=home,
            weight=self.weight,
            rated_kw=top_kw,
            habit_kw=by_row(habit_kw),
            window=most_kw / top_kw[:, None],
            due=by_row(due),
        )

    def neighborhood(self, horizon: Horizon, homes: Neighborhood | None = None) -> Neighborhood:
        """The cars that plug in on the days of a dated `horizon`, alone or with other `homes`.

        A user with the name of a home charges there, in place of its own car. Each other user is a
        home with only a car.
        """
        if horizon.start is None:
            raise InputError(
                f"the sessions of {self.name} belong to dates; give --day, from {self.dates[0]} "
                f"to {self.dates[-1]}, or draw them as possible days with --reliability"
            )
        first = np.datetime64(horizon.start.date())
        self.between(str(first), str(first + horizon.days - 1))  # raises if there is none
        return self.joined_to(homes, first, horizon)

    def joined_to(
        self, homes: Neighborhood | None, first: np.datetime64, horizon: Horizon
    ) -> Neighborhood:
        """As `neighborhood`, with the sessions from the date `first` on. There must be one."""
        known = () if homes is None else homes.names
        names = tuple(dict.fromkeys(known + self.users_on(first + np.arange(horizon.days))))
        cars = self.cars(first, horizon, names)
        assert cars is not None
        if homes is None:
            return Neighborhood.from_appliances([cars], horizon, home_names=names)
        homes = self.without_own_cars(homes)
        own = replace(homes.take(slice(None)), home=homes.home_index)
        appliances = (*homes.appliances, cars) if homes.appliances else ()
        order = np.argsort(np.append(own.home, cars.homes), kind="stable")
        added = ((0, len(names) - len(known)), (0, 0))
        nowhere = ("",) * (len(names) - len(known))
        return replace(
            homes,
            **joined([own, qps_of(cars, horizon)], order),
            base_kw=None if homes.base_kw is None else np.pad(homes.base_kw, added),
            pv_kw=None if homes.pv_kw is None else np.pad(homes.pv_kw, added),
            home_names=names,
            home_zones=homes.home_zones and homes.home_zones + nowhere,
            home_feeder_loads=homes.home_feeder_loads and homes.home_feeder_loads + nowhere,
            appliances=appliances,
        )

    def without_own_cars(self, homes: Neighborhood) -> Neighborhood:
        """The homes, with the described car of each that is a user left standing."""
        recorded = np.isin(homes.names, self.users)
        if not (recorded.any() and homes.appliances):
            return homes
        appliances: list[Appliance] = []
        groups = []
        for each, rows in homes.appliance_rows():
            group = homes.take(rows)
            if isinstance(each, EV):
                driven = ~recorded[homes.home_index[rows], None]
                each = replace(
                    each,
                    rated_kw=each.per_home("rated_kw") * driven[:, 0],
                    drive_kwh=each.series("drive_kwh", homes.horizon) * driven,
                    reserve_kwh=each.reserve(homes.horizon) * driven,
                    habit_kw=None if each.habit_kw is None else each.habit(homes.horizon) * driven,
                )
                group = qps_of(each, homes.horizon)
                # The cars that stay keep their bounds, which may have been relaxed.
                low, high = (
                    np.where(driven, old[rows], new)
                    for old, new in (
                        (homes.state_min, group.state_min),
                        (homes.state_max, group.state_max),
                    )
                )
                group = replace(group, state_min=low, state_max=high)
            appliances.append(each)
            groups.append(group)
        arrays = joined(groups, order_by_home(appliances))
        return replace(homes, **arrays, appliances=tuple(appliances))


def _rows(user: Ints, first_slot: Floats, last_slot: Ints) -> Ints:
    """A row for each session, in order of time. A user's share one unless they share a slot."""
    row, rows_of, ends = np.empty(len(user), np.int64), dict[int, list[int]](), list[int]()
    for session, (who, first, last) in enumerate(zip(user, first_slot, last_slot, strict=True)):
        own = rows_of.setdefault(who, [])
        free = next((each for each in own if ends[each] < first), None)
        if free is None:
            own.append(free := len(ends))
            ends.append(last)
        row[session], ends[free] = free, last
    return row
