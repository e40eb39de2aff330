"""What every source of homes can do: a Neighborhood, a Population, a table or a file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from numpy.typing import ArrayLike

from loadshaper.appliances.qps import Copies, ExtendedQPs
from loadshaper.homes.feasibility import Findings
from loadshaper.homes.fitted import Fitted
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


class HomeBatch(NamedTuple):
    """Some homes: their rows kind by kind, with `home` counted from the first of them.

    findings: what building them brought to light, for the source's `announce`.
    """

    groups: Sequence[ExtendedQPs | Copies]
    homes: int
    fixed_kw: Floats | None = None
    findings: Findings | None = None


class Context(NamedTuple):
    """What comes with some homes, where it is known. The fields are those of a Neighborhood."""

    target_kw: Floats | None = None
    outdoor_c: Floats | None = None
    today: Floats | None = None
    fitted: Fitted | None = None


class HomeSource(ABC):
    """Homes that can be handed out a range at a time, so that they never all need to be dense."""

    # A source that builds homes on demand may be asked for several chunks at once. Its rows must
    # then come in order of home.
    batches_at_once: ClassVar[int] = 1

    if TYPE_CHECKING:  # a subclass has these as fields, attributes or properties

        @property
        def homes(self) -> int: ...
        @property
        def horizon(self) -> Horizon: ...
        @property
        def relaxed(self) -> tuple[str, ...]: ...

    @abstractmethod
    def batch(self, first: int, last: int) -> HomeBatch:
        """Homes `first` up to `last`."""

    @property
    def context(self) -> Context:
        return Context()

    @property
    def packed_bytes_per_home_slot(self) -> int:
        """The memory that followers need. The default is for six appliances."""
        return 62

    def with_today(self, today: ArrayLike) -> Self:
        """The same homes, whose desired load is their response to this tariff.

        The default suits a source whose rows are made for the tariff already.
        """
        return self

    def check(self) -> None:  # noqa: B027
        """Raise or warn of what is wrong with all homes, once and before any batch is built."""

    def announce(self, findings: Findings) -> None:  # noqa: B027
        """Raise or warn of what building all batches has found."""


def not_homes(given: object) -> InputError:
    return InputError(
        f"homes are needed here, not a {type(given).__name__}; make them with generate, "
        "from_table, load_neighborhood or a fitted model's neighborhood()"
    )
