"""Several sets of followers under one leader: zones, possible days, the days of a season."""

from loadshaper.pricing.blocks.problem import Block, BlockLimits, block_problem
from loadshaper.pricing.blocks.solve import BlockSolution, Screening, screen_limits, solve_blocks

__all__ = [
    "Block",
    "BlockLimits",
    "BlockSolution",
    "Screening",
    "block_problem",
    "screen_limits",
    "solve_blocks",
]
