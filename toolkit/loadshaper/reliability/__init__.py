"""Prices that keep their limits on a stated share of the days that may come."""
