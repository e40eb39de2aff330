"""Several sets of followers under one leader: zones, possible days, the days of a season."""

from loadshaper.pricing.blocks.problem import Block, BlockLimits, block_problem
from loadshaper.pricing.blocks.solve import BlockSolution, solve_blocks

__all__ = ["Block", "BlockLimits", "BlockSolution", "block_problem", "solve_blocks"]
