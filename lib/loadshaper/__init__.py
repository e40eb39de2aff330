"""Find the electricity prices that make a neighborhood follow a target load.

The names in `__all__` and the module `loadshaper.plots` are the public interface. They load on
first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ("InputError", "InfeasibleError", "InputWarning"),
    "model.horizon": ("Horizon",),
    "model.hvac": ("HVAC",),
    "model.stores": ("WaterHeater", "EV"),
    "model.cycle": ("Cycle",),
    "model.battery": ("Battery",),
    "model.neighborhood": ("Neighborhood",),
    "model.population": ("Population", "generate", "random_price"),
    "model.weather": ("builtin_weather",),
    "model.homes": ("from_table",),
    "response.protocol": ("Followers", "Sums"),
    "response.followers": ("KernelFollowers",),
    "response.reference": ("ReferenceFollowers",),
    "response.cluster": ("DaskFollowers", "connect"),
    "response.sensitivity": ("closed_form_jacobian",),
    "response.schedules": ("Response", "respond"),
    "pricing.tariff": ("Tariff",),
    "pricing.problem": ("Problem", "scale_target"),
    "pricing.solution": ("Solution",),
    "pricing.methods": ("price",),
    "pricing.algorithm1": ("algorithm1",),
    "pricing.newton": ("newton",),
    "pricing.bound.certificate": ("Certificate", "certify"),
    "pricing.baseline.centralized": ("centralized",),
    "pricing.baseline.fingerprint": ("fingerprint", "same_instance"),
    "pricing.rolling.loop": ("roll",),
    "pricing.rolling.rollout": ("Rollout",),
    "pricing.rolling.mismatch": ("Mismatch",),
    "io.series": ("read_series",),
    "io.npz": ("load_neighborhood", "save_neighborhood", "NeighborhoodFile"),
    "io.homes": ("read_homes", "template"),
    "io.results": ("save_result",),
    "report": ("report_html", "who_pays"),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("loadshaper.plots")
    if name in _MODULE_OF:
        return getattr(import_module(f"loadshaper.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module 'loadshaper' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plots"]
