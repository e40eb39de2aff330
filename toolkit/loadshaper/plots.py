"""Figures in one colorblind-safe style, with units and clock times."""

from loadshaper.present.plots import *  # noqa: F403
from loadshaper.present.plots import __all__  # noqa: F401
