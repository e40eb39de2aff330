"""One reader for weather, target, base load, PV and price files."""

from loadshaper.io.series.fill import Series
from loadshaper.io.series.reader import read_series

__all__ = ["Series", "read_series"]
