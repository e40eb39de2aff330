"""Sums of money as text."""

import math
import re
from dataclasses import dataclass

from loadshaper.pricing.profiles import figure
from loadshaper_core.errors import InputError


@dataclass(frozen=True)
class Money:
    """Writes amounts in the user's currency, or as bare numbers if none was named."""

    currency: str | None = None

    def __post_init__(self) -> None:
        if self.currency is not None and not re.fullmatch(r"[A-Za-z]{3}", self.currency):
            raise InputError(
                f"--currency takes a code of three letters, such as USD, not {self.currency!r}"
            )

    @property
    def code(self) -> str:
        return (self.currency or "").upper()

    @property
    def in_brackets(self) -> str:
        """What follows a label or a heading."""
        return f" ({self.code})" if self.code else ""

    def __call__(self, amount: float) -> str:
        return f"{to_cents(amount)} {self.code}".strip()

    def per_kwh(self, lowest: float, highest: float) -> str:
        """A price or a range of prices."""
        return " ".join(filter(None, [span(lowest, highest), self.code, "per kWh"]))


def to_cents(amount: float) -> str:
    return f"{amount:z,.2f}" if math.isfinite(amount) else "n/a"


def span(lowest: float, highest: float) -> str:
    """A range, or one number if both ends read the same."""
    return " to ".join(dict.fromkeys(figure(float(end) + 0.0) for end in (lowest, highest)))
