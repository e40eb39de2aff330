"""What zones or possible days add to a result."""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from loadshaper_core.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


class Payers(NamedTuple):
    """Groups of homes that each see a price of their own. Prices and loads are groups x slots.

    one_price: they all had to pay the same, so only their total can be revenue neutral.
    """

    price: Floats
    load_kw: Floats
    desired_kw: Floats
    group_of_home: Ints
    one_price: bool


class Result(Protocol):
    """What a part may ask of the result that holds it."""

    @property
    def group_rebates(self) -> Floats: ...


class Part:
    """A section of a result. It overrides only what it adds.

    Attributes
    ----------
    gives : tuple of str
        Those of its attributes that the result shows as its own.
    """

    gives: ClassVar[tuple[str, ...]] = ()

    def summary(self) -> dict[str, Any]:
        """Its figures, by their names in summary.json."""
        return {}

    def shortfalls(self, result: Result) -> list[str]:
        """A sentence on each thing that was asked for and not reached."""
        return []

    def findings(self) -> list[str]:
        """Sentences on how the prices did on unseen days."""
        return []

    def tables(self) -> "dict[str, pd.DataFrame]":
        """Its files, by name."""
        return {}

    def past_limits(self) -> tuple[Bools, Floats] | None:
        """If it has limits of its own: in each slot, whether one is broken, and by how many kW."""
        return None

    def payers(self) -> Payers | None:
        """If the homes pay different prices: who pays what."""
        return None

    def mean_day_rebates(self) -> Floats | None:
        """If bills are neutral on a mean day, not on the one shown: each group's rebate then."""
        return None


class HasParts(Protocol):
    @property
    def sections(self) -> tuple[Part, ...]: ...


class FromPart:
    """An attribute of a result that one of its parts `gives`. Without that part, there is none."""

    def __init__(self, needs: str) -> None:
        self._needs = needs
        self.__doc__ = f"Only in a result {needs}."

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: HasParts | None, owner: type) -> Any:
        if result is None:
            return self
        for part in result.sections:
            if self._name in part.gives:
                return getattr(part, self._name)
        raise AttributeError(f"only a result {self._needs} has `{self._name}`")
