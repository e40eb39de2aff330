"""The paper, and nothing else: Ozcan and Paschalidis (2023), arXiv:2306.10935.

Read it in this order: appliances, population, home_qp, sensitivity, problem, algorithm1, baseline.
`kernel` computes what home_qp and sensitivity do, many times faster. docs/paper.md maps each
equation to its function. The names in `__init__.pyi` are public, and load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
