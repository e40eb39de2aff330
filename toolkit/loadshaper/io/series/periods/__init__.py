"""Prices as a table of periods, like tariff.csv: when each holds in the day, week and year."""

from loadshaper.io.series.periods.columns import HOURS_A_DAY, find_periods
from loadshaper.io.series.periods.reader import read_periods

__all__ = ["HOURS_A_DAY", "find_periods", "read_periods"]
