"""Who sets the prices at an announcement: given prices here, or the `Coordinator`."""

from dataclasses import dataclass
from typing import Protocol

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.response.schedules import solve
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.timetable import Announcement
from loadshaper_core.arrays import Floats


class PriceSetter(Protocol):
    """All that the loop asks of whoever sets the prices.

    A setter has no state of its own. What it must remember goes in `progress`, and so into the
    checkpoint.
    """

    def prices(self, announcement: Announcement, segment: Segment, progress: Progress) -> Floats:
        """The prices per kWh for the slots `announcement.priced`."""
        ...

    def plan(self, rows: ExtendedQPs, signal: Floats, progress: Progress) -> Floats:
        """Each row's best response from `progress.slot` on. By default all see one `signal`."""
        return solve(rows, signal)

    def observe(
        self, signal: Floats, power_kw: Floats, segment: Segment, progress: Progress
    ) -> None:
        """Take note of what each appliance draws in the slot `progress.slot`.

        `signal` is what they respond to: the known prices from there on, less the current tariff.
        """
        return None


@dataclass(frozen=True, eq=False)
class GivenPrices(PriceSetter):
    """Announces `price`, which has a value for each slot of the run's horizon."""

    price: Floats

    def prices(self, announcement: Announcement, segment: Segment, progress: Progress) -> Floats:
        return self.price[announcement.priced]
