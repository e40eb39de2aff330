"""EPW, TMY3 and NSRDB weather files, which pvlib reads."""

import csv
import io
import re
from dataclasses import replace

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S, HOUR_S
from loadshaper.io.series.spelling.zones import clock_name
from loadshaper.io.series.times.dates import without_mixed_years
from loadshaper.io.series.times.stamps import Stamps
from loadshaper.io.table import Table
from loadshaper_core.errors import InputError

_TEMPERATURES = {"EPW": "temp_air", "TMY3": "Dry-bulb (C)", "NSRDB": "Temperature"}
_NSRDB_ZONES = ("Local Time Zone", "Time Zone")
_EPW_FIELDS = 35


def read_weather_format(table: Table) -> tuple[Source, Stamps] | None:
    """The data and times of a file in one of these formats, or None for any other file."""
    name = _format(table.rows)
    if name is None:
        return None
    import pandas as pd
    from pvlib import iotools  # takes a second, so other files do without it

    try:
        text = _as_published(table, name)
        if name == "EPW":
            data, meta = iotools.read_epw(text)
            dates = np.column_stack([0 * data["year"], data["month"], data["day"]])
            # A row holds the temperature at the end of its hour, or of its part of the hour.
            minutes = data["minute"] if data.index.has_duplicates else 60
            clock_s = ((data["hour"] - 1) * 60 + minutes).to_numpy() * 60
            offset_hours = meta["TZ"]
        elif name == "TMY3":
            data, meta = iotools.read_tmy3(text, map_variables=False)
            days = pd.to_datetime(data["Date (MM/DD/YYYY)"], format="%m/%d/%Y").dt
            dates = np.column_stack([0 * days.year, days.month, days.day])
            clock_s = (data.index.hour * HOUR_S + data.index.minute * 60).to_numpy()
            clock_s = clock_s + DAY_S * data["Time (HH:MM)"].str.startswith("24").to_numpy()
            offset_hours = meta["TZ"]
        else:
            data, meta = iotools.read_nsrdb_psm4(text, map_variables=False)
            if not data["Year"].between(1800, 2200).all():
                raise ValueError("a year is out of range")
            dates = without_mixed_years(data[["Year", "Month", "Day"]].to_numpy())
            stated = dict(zip(*table.rows[:2], strict=True))
            offset_hours, kept = (float(stated[key].replace(",", ".")) for key in _NSRDB_ZONES)
            hours = data["Hour"] + offset_hours - kept  # the times may be in UTC
            clock_s = (hours * HOUR_S + data["Minute"] * 60).to_numpy()
        if data.empty or not (np.isfinite(dates).all() and np.all(np.abs(clock_s) < 2 * DAY_S)):
            raise ValueError("its rows or their times are missing")
        zone = clock_name(round(offset_hours * HOUR_S))
        stamps = Stamps(clock_s.astype(np.int64), dates.astype(np.int64), zone=zone)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError) as error:
        cause = str(error).partition("\n")[0].partition(". You might")[0][:120]
        raise InputError(
            f"{table.name} begins like {name} weather but is not valid ({cause}); "
            "download it again, or give a table of times and temperatures"
        ) from None

    names = [str(column) for column in data.columns]
    names = [f"{n} (C)" if n == _TEMPERATURES[name] and "(" not in n else n for n in names]
    rows = slice(len(table.rows) - len(data), None)
    body = replace(table, rows=table.rows[rows], lines=table.lines[rows])
    stamps = replace(stamps, ending=name != "NSRDB", instants=name == "NSRDB")
    return Source(body, names[: len(body.rows[0])]), stamps


def _format(rows: list[list[str]]) -> str | None:
    if len(rows) < 3 or len(rows[0]) < 2:
        return None
    if rows[0][0].upper() == "LOCATION" and rows[1][0].upper() == "DESIGN CONDITIONS":
        return "EPW"
    if rows[1][:2] == ["Date (MM/DD/YYYY)", "Time (HH:MM)"] and rows[0][0].isdigit():
        return "TMY3"
    if rows[0][0] == "Source" and "Local Time Zone" in rows[0] and rows[2][0] == "Year":
        return "NSRDB"
    return None


def _as_published(table: Table, name: str) -> io.StringIO:
    """The table with commas and decimal points, however a spreadsheet has saved it since."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for index, row in enumerate(table.rows):
        cells = [
            re.sub(r"(?<=\d),(?=\d)", ".", c).replace(",", " ") if "," in c else c for c in row
        ]
        if name == "NSRDB" and index == 1:  # pvlib takes only whole numbers here
            keys = zip(table.rows[0], cells, strict=True)
            cells = ["0" if key in (*_NSRDB_ZONES, "Elevation") else cell for key, cell in keys]
        while not cells[-1]:
            cells.pop()
        if name == "EPW" and index >= 7:  # older files lack the last three
            cells += [""] * (_EPW_FIELDS - len(cells))
        writer.writerow(cells)
    text.seek(0)
    return text
