"""One reader for weather, target, base load, PV and price files."""

from loadshaper.io.series.reader import Series, read_series

__all__ = ["Series", "read_series"]
