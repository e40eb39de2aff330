"""What sets the rows of a fitted model apart from described homes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Floats

MODEL_ONLY = "The bound holds for the fitted model only, and not for the homes behind its meter."
OUT_OF_MODELS_REACH = (
    ": the fitted model cannot keep it at any price. The homes themselves may be able to, as the "
    "model knows only the response that its history shows"
)
NOTABLE_LAG_EFFECT = 0.01  # of the peak


class Fitted(NamedTuple):
    """The price at which the model's load is its baseline, and the range that its history covers.

    signal: "price", or "event" where the history has events in place of prices.
    lag_effect_kw: rows respond at once, but a part of the model may follow the price late. For a
        price, this gives what that adds to the rows' load in each slot.
    """

    usual_price: Floats
    low: float
    high: float
    signal: str
    lag_effect_kw: Callable[[Floats], Floats]

    def caution(self, price: Floats, load_kw: Floats, money: bool) -> str:
        """A sentence on where a result leaves what the history shows; empty if it does not."""
        sentences, slack = [], 0.01 * (self.high - self.low)
        if price.min() < self.low - slack or price.max() > self.high + slack:
            sentences.append(
                f"prices from {price.min():.4g} to {price.max():.4g} go outside the range that the "
                f"model's history covers, {self.low:.4g} to {self.high:.4g}, so this is a guess"
            )
        if money and self.signal == "event":
            sentences.append(
                "the model knows events and no prices, so a full event counts as 1 per kWh; for "
                "sums of money, fit a history with the event's worth as its price"
            )
        effect_kw = self.lag_effect_kw(price)
        if np.abs(effect_kw).max() > NOTABLE_LAG_EFFECT * np.abs(load_kw).max():
            sentences.append(
                "the fitted response comes late, and this load takes it to come at "
                f"once: with the lag it differs by up to {np.abs(effect_kw).max():,.1f} kW, "
                f"and peaks at {(load_kw + effect_kw).max():,.1f} kW"
            )
        return "; ".join(sentences)
