"""What sets the rows of a fitted model apart from described homes."""

from typing import NamedTuple

from loadshaper_core.arrays import Floats

MODEL_ONLY = "The bound holds for the fitted model only, and not for the homes behind its meter."


class Fitted(NamedTuple):
    """The price that the model's baseline answers, and the range that its history covers.

    signal: "price", or "event" where the history has events in place of prices.
    """

    usual_price: Floats
    low: float
    high: float
    signal: str

    def caution(self, price: Floats, money: bool) -> str:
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
        return "; ".join(sentences)
