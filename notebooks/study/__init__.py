"""What the chapters share: the parameters, the paper's instances, and where results go.

Like chapters 1 to 7, this imports only the core. `study.toolkit` is for the later ones.
"""

from itertools import product
from typing import Any

from study.chapter import Chapter, say, spread
from study.folders import OUT, RESULTS, ROOT
from study.paper import Run, instance, leading_settings, paper_settings, run_algorithm1
from study.settings import params
from study.workers import on_all_cores

__all__ = ["OUT", "RESULTS", "ROOT", "Chapter", "Run", "instance", "leading_settings"]
__all__ += ["on_all_cores", "paper_settings", "params", "run_algorithm1", "say", "spread"]


def __getattr__(name: str) -> Any:
    """Constants that readers' own chapters import. Ours ask `params`, which follows the file."""
    match name:
        case "HORIZON":
            return params.horizon
        case "PRICE_BOX":
            return params.price_box
        case "SEEDS":
            return params.instances.all_seeds
        case "INSTANCES":
            return list(product(params.instances.homes, params.instances.seeds))
    raise AttributeError(f"study has no {name}")
