"""Ways in which the homes that respond differ from those that the price was made for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper_core.appliances.qps import accumulate
from loadshaper_core.arrays import Bools, Floats, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

NON_RESPONSIVE_WEIGHT = 1e12  # so heavy that no price moves the home
ERROR_MEMORY_HOURS = 6.0
WORDS = {"weather_error_c": "forecast error"}


class ModelError(NamedTuple):
    """One draw of a `Mismatch`.

    It has the weights that rows act on and that the coordinator assumes, the homes that the
    coordinator sees, and for each slot the error of a forecast made long before.
    """

    true_weight: Floats
    assumed_weight: Floats
    sampled: Bools
    weather_error_c: Floats

    def forecast_error_c(self, slots: slice, step_hours: float) -> Floats:
        """Forecast less true temperature for `slots`, as seen from the first of them."""
        lead_hours = step_hours * np.arange(1, slots.stop - slots.start + 1)
        grown = np.sqrt(-np.expm1(-2 * lead_hours / ERROR_MEMORY_HOURS))
        return self.weather_error_c[slots] * grown


@dataclass(frozen=True, kw_only=True)
class Mismatch:
    """The errors in the coordinator's model of the homes, for `roll`. By default there are none.

    Parameters
    ----------
    weather_error_c : float
        The standard deviation of the forecast's error, in °C. The homes share the forecast. The
        error drifts with a memory of 6 hours, and grows from 0 with the lead time over the same
        span.
    weight_error : float
        The standard deviation of the logarithm of assumed over true comfort weights.
    ignoring_share : float
        The share of homes that do not respond to prices, unknown to the coordinator.
    sample_share : float
        The share of homes that the price is made on, scaled up to stand for all.
    seed : int
        The seed of these draws.
    """

    weather_error_c: float = 0.0
    weight_error: float = 0.0
    ignoring_share: float = 0.0
    sample_share: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0)
        for name, most in (
            ("weather_error_c", 50),
            ("weight_error", 3),
            ("ignoring_share", 1),
            ("sample_share", 1),
        ):
            value, words = getattr(self, name), WORDS.get(name, name.replace("_", " "))
            if not 0 <= value <= most:
                raise InputError(f"the {words} ({name}) must be from 0 to {most}, not {value}")
        if self.sample_share == 0:
            raise InputError("sample_share must be above 0")

    def draw(self, homes: Neighborhood, horizon: Horizon | None = None) -> ModelError:
        horizon = horizon or homes.horizon
        weights, ignoring, sample, weather = np.random.default_rng([self.seed, 2**31 + 1]).spawn(4)
        ignores = ignoring.permutation(homes.homes) < round(self.ignoring_share * homes.homes)
        sampled = sample.permutation(homes.homes) < max(round(self.sample_share * homes.homes), 1)
        kept = np.exp(-horizon.step_hours / ERROR_MEMORY_HOURS)
        shocks = weather.standard_normal((1, horizon.slots + 1))
        error = accumulate(
            np.array([kept]), shocks[0, :1].copy(), np.sqrt(1 - kept**2) * shocks[:, 1:]
        )
        return ModelError(
            np.where(ignores[homes.home_index], NON_RESPONSIVE_WEIGHT, homes.weight),
            homes.weight * np.exp(self.weight_error * weights.standard_normal(len(homes.weight))),
            sampled,
            self.weather_error_c * error[0],
        )
