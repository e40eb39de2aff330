"""One reader for weather, power and price files, in four stages.

1. `cells`: find the header and the data rows, and keep the rows that the user asks for.
2. `times`: find the columns that tell the time, and read them on one clock.
3. `values`: choose the column of values, and read its numbers and its unit.
4. `slots`: find the day, give each row its length, and average the rows over the slots.

A stage imports only from those before it, and from `spelling`, which knows how one cell or
header can write a time, a clock or a unit. `reader.read_series` runs the four in order.
A tariff's table goes to `periods` in place of `times` and `slots`.

A reader of another kind of table starts from `read_cells`, and takes each column with
`column_times`, `Source.numbers`, `header_unit` or `yes_or_no`.
"""

from loadshaper.io.series.cells.layout import read_cells
from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.reader import read_series
from loadshaper.io.series.slots.fill import Series
from loadshaper.io.series.spelling.units import Unclear, Unit, header_unit
from loadshaper.io.series.times.reading import column_times
from loadshaper.io.table import yes_or_no

__all__ = [
    "Series",
    "Source",
    "Unclear",
    "Unit",
    "column_times",
    "header_unit",
    "read_cells",
    "read_series",
    "yes_or_no",
]
