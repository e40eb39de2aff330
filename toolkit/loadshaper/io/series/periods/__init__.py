"""Prices as a table of periods, like tariff.csv: when each holds in the day, week and year."""

from loadshaper.io.series.periods.columns import ROLES, find_periods
from loadshaper.io.series.periods.reader import read_periods

__all__ = ["ROLES", "find_periods", "read_periods"]
