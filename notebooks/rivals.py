"""Methods to set against Algorithm 1. Add yours here, and name it under `rivals` in params.yaml.

A rival is called as `(problem, start, seed)` and returns an allowed price. It learns about the
homes through `problem` alone, which counts its passes over them.
"""

from scipy.optimize import Bounds, minimize

import loadshaper_core as core
from loadshaper_core.arrays import Floats

PASSES = 100


def lbfgsb(problem: core.Problem, start: Floats, seed: int) -> Floats:
    """SciPy's L-BFGS-B on the true gradient. It ends the step in which its passes run out."""

    def objective_and_gradient(price: Floats) -> tuple[float, Floats]:
        point = problem.evaluate(price, jacobian=True)
        return point.objective, point.gradient

    assert isinstance(problem.allowed, core.PriceBox)
    bounds, options = Bounds(*problem.allowed), {"maxfun": PASSES}
    return minimize(
        objective_and_gradient, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options
    ).x
