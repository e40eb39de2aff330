"""Files of charging sessions: who, when plugged in and out, and how much."""

from loadshaper.io.charging.reader import read_charging_records

__all__ = ["read_charging_records"]
