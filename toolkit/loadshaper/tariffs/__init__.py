"""Comparing tariffs, and designing one that stays fixed for a season."""
