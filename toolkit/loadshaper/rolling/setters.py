"""Who sets the prices at an announcement: given prices here, the `Coordinator`, or `DayAhead`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from loadshaper.pricing.part import Part
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.timetable import Announcement
from loadshaper_core.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class PriceSetter(ABC):
    """All that the loop asks of whoever sets the prices.

    A setter has no state of its own. What it must remember goes in `progress`, and so into the
    checkpoint.

    Attributes
    ----------
    one_price : bool
        All zones pay the same.
    """

    one_price: bool = False

    @abstractmethod
    def prices(
        self, run: Run, announcement: Announcement, segment: Segment, progress: Progress
    ) -> Floats:
        """The prices per kWh: groups x the slots `announcement.priced`."""

    def observe(  # noqa: B027
        self, run: Run, signal: Floats, power_kw: Floats, segment: Segment, progress: Progress
    ) -> None:
        """Take note of what each appliance draws in the slot `progress.slot`.

        `signal` is what they respond to: the known prices from there on, less the current tariff.
        """

    def contrast(self, run: Run) -> "PriceSetter | None":
        """Where one price is optimized for all zones: the setter of a price for each."""
        return None

    def part(self, run: Run, result: LoadProfiles, progress: Progress) -> Part | None:
        """What it adds to the result of its run."""
        return None


@dataclass(frozen=True, eq=False)
class GivenPrices(PriceSetter):
    """Announces `price`, which is groups x the slots of the run's horizon, or one row for all."""

    price: Floats

    def prices(
        self, run: Run, announcement: Announcement, segment: Segment, progress: Progress
    ) -> Floats:
        return self.price[..., announcement.priced]
