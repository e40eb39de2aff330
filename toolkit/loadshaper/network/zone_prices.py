"""Tables of prices with a column for each zone, such as zone_prices.csv."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loadshaper.horizon import extended
from loadshaper.io.table import Table, plain_name, read_table
from loadshaper.io.table.cells import as_text
from loadshaper.network.zones import MAX_ZONES, Zones
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon

TIME_HEADINGS = ("time", "timestamp", "datetime")
_TIME = re.compile(r"(?:(\d{4}-\d\d-\d\d)|.*?)[T ]?(?<![\d:])(\d+):(\d\d)(?::00)?(?:[-+Z][\d:]*)?")


class ZonePriceTable(NamedTuple):
    """The rows of a file, with their time first and then a price for each of `names`."""

    table: Table
    names: list[str]

    @classmethod
    def read(cls, path: str | Path, zones: Zones) -> "ZonePriceTable | None":
        """None if no column of the file is a zone's, as where it has one price for all."""
        table = read_table(path, max_columns=MAX_ZONES + 1)
        name_of = {name.lower(): name for name in zones.names}
        name_of |= {spelling: name for name in zones.names for spelling in (as_text(name), name)}
        for top, row in enumerate(table.rows[:30]):
            names = [name_of.get(cell) or name_of.get(cell.lower(), cell) for cell in row]
            times = [i for i, cell in enumerate(row) if plain_name(cell) in TIME_HEADINGS]
            names = [name for i, name in enumerate(names) if i not in times[:1]]
            if times and set(zones.names) & set(names):
                name, count = Counter(names).most_common(1)[0]
                if count > 1:
                    raise InputError(f"{table.place(top)}: {name!r} appears twice; keep one")
                body, at = table.take(range(top + 1, len(table.rows))), times[0]
                rows = [[cells[at], *cells[:at], *cells[at + 1 :]] for cells in body.rows]
                return cls(replace(body, rows=rows), names)
        return None

    def on_slots(self, horizon: Horizon) -> dict[str, Floats]:
        """Each zone's price per kWh in each slot. A file of one day holds for every day."""
        slots_a_row = self._slots_a_row(horizon)
        prices = {}
        for column, name in enumerate(self.names, 1):
            values = self.table.numbers(column, label=name)
            for row in np.flatnonzero(np.isnan(values))[:1]:
                raise InputError(f"{self.table.place(row)}: {name!r} has no price; fill it in")
            prices[name] = extended(values.repeat(slots_a_row), horizon)
        return prices

    def _slots_a_row(self, horizon: Horizon) -> int:
        """The rows must be the first whole days of the horizon, in even steps of whole slots."""
        table, rows = self.table, len(self.table.rows)
        times = [_TIME.fullmatch(row[0]) for row in table.rows]
        minutes = [
            (60 * int(each[2]) + int(each[3])) % DAY_MINUTES if each else -1 for each in times
        ]
        step = max((minutes[1] - minutes[0]) // horizon.step_minutes, 1) if rows > 1 else 1
        remedy = (
            "give a row for each slot of the run, as in the zone_prices.csv that `price` writes"
        )
        if not 0 < rows * step <= horizon.slots or not horizon.is_midnight(rows * step):
            raise InputError(
                f"{table.name} has {rows:,} rows of prices, which are not whole days of the run's "
                f"{horizon.slots:,} slots; {remedy}"
            )
        for row, time in enumerate(times):
            due = horizon.time(row * step)
            other_day = time and time[1] and horizon.start and time[1] != f"{due:%Y-%m-%d}"
            if other_day or minutes[row] != 60 * due.hour + due.minute:
                raise InputError(
                    f"{table.place(row)}: the time is {table.rows[row][0][:40]!r}, where "
                    f"{horizon.labels()[row * step]} is due; {remedy}"
                )
        return step
