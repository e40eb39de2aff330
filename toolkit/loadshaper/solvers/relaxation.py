"""Ways in which solvers may depart from what the appliances really do."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from loadshaper_core.kernel.chunks import Solver


class Relaxation(NamedTuple):
    """The default is none.

    smoothing: a price; whole cycles spread over the starts whose mean price is within about this.
    may_burn: a battery may charge and discharge at once, which keeps its problem convex.
    """

    smoothing: float = 0.0
    may_burn: bool = False


EXACT = Relaxation()


class RelaxableSolver(ABC):
    """A solver whose exact problem is not convex."""

    @abstractmethod
    def relaxed(self, relaxation: Relaxation) -> Solver:
        """The same appliances under this relaxation."""


def relaxed(solver: Solver, relaxation: Relaxation) -> Solver:
    """Any solver under this relaxation."""
    return solver.relaxed(relaxation) if isinstance(solver, RelaxableSolver) else solver
