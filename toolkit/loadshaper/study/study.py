"""`Study`: what a verb was given, read and checked. Both drivers work from one."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from loadshaper.errors import warn
from loadshaper.homes.neighborhood import Neighborhood, from_core
from loadshaper.homes.population import Population, in_memory
from loadshaper.homes.source import Context, HomeSource, not_homes
from loadshaper.network.options import KEYWORDS, Network
from loadshaper.pricing.problem import known_homes
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability.inputs import Described, Scenarios, Sources, records_of
from loadshaper.reliability.pricing import Risk
from loadshaper.reliability.source import PossibleDays
from loadshaper.response.followers import KernelFollowers
from loadshaper.study import clashes
from loadshaper.study.options import MakeFollowers, Options
from loadshaper.study.terms import Terms
from loadshaper_core.arrays import numbers, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

MAX_RELIABILITY, MAX_TEST_DAYS = 0.999, 1_000_000
NO_PHYSICS = (
    "it holds only the arrays of one horizon, without the temperatures, tanks, batteries and later "
    "days that rolling needs; roll a homes table or generated homes"
)
METHODS = ("newton", "adam", "sgd")
OF_ANY_METHOD = ("start", "tolerance", "time_limit")
OF_NEWTON = ("max_passes", "sample", "explain")
OF_ALGORITHM1 = ("learning_rate", "batch_size", "variant", "max_iterations", "seed")


class Search(NamedTuple):
    """How one horizon's prices are searched for.

    options: the keywords of `newton` or `algorithm1` that were given.
    followers: builds the solver for some homes, in this process or on a cluster.
    """

    method: str
    options: dict[str, Any]
    certify: bool
    certify_passes: int
    followers: MakeFollowers

    @classmethod
    def of(cls, options: Options) -> "Search":
        names = OF_ANY_METHOD + (OF_NEWTON if options.method == "newton" else OF_ALGORITHM1)
        given = {name: value for name, value in options.given().items() if name in names}
        followers = options.followers or partial(KernelFollowers, threads=options.threads)
        return cls(options.method, given, options.certify, options.certify_passes, followers)


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """Homes, terms, rules, zones and possible days that are known to go together.

    Attributes
    ----------
    homes
        With the cars of any records. For one horizon on possible days, they are the described
        day's. For a run on possible days they are None, as `sources` has them.
    network : Network or None
        Without one, all homes are one zone under the limits of the terms.
    sources : Sources or None
        What possible days are drawn from.
    risk : Risk or None
        The possible days of one horizon. A run draws its own for each day.
    options : Options
        As they were given, for those that need no more than the table of clashes.
    """

    homes: Any
    terms: Terms
    tariff: Tariff
    network: Network | None
    sources: Sources | None
    risk: Risk | None
    search: Search
    options: Options

    @classmethod
    def of(cls, verb: str, homes: object, options: Options) -> "Study":
        """Read the files that the options name, and raise an InputError for any mistake."""
        homes = _in_season(from_core(homes), options.season)
        drawn = isinstance(homes, PossibleDays)
        with_days = drawn or isinstance(homes, Sources)
        _check_values(options)
        facts = clashes.facts_of(verb, options, possible_days=with_days, drawn=drawn)
        clashes.check(facts, options.method)
        network = Network.of(**{name: getattr(options, name) for name in KEYWORDS})
        search, rolling = Search.of(options), clashes.RUN in facts
        sources, risk = _sources(homes, options) if clashes.DAYS in facts else None, None
        if sources and rolling:
            homes, (horizon, own) = None, sources.frame(options.horizon)
        else:
            if sources:
                days = sources.days(options.horizon, _today(options, sources))
                how = options.test_days, search.followers, options.threads
                homes, risk = days.described, Risk(days, options.reliability, *how)
            else:
                homes = _with_cars(homes, options)
            if rolling and not isinstance(homes, HomeSource):
                raise not_homes(homes)
            if rolling and isinstance(homes, Neighborhood) and not homes.appliances:
                raise InputError(f"this neighborhood cannot be rolled: {NO_PHYSICS}")
            known = known_homes(homes)
            horizon, own = known.horizon, known.context
        if options.horizon is not None and options.horizon != horizon:
            warn("horizon has no effect, as these homes have slots of their own")
        terms = Terms.of(options, horizon, own, rolling)
        if not rolling and (network or verb == "respond"):  # these need each home's schedules
            homes = in_memory(homes, None if terms.today is own.today or risk else terms.today)
            if options.target_kw is not None:
                homes = replace(homes, target_kw=terms.target_kw)
        return cls(
            homes=homes,
            terms=terms,
            tariff=options.tariff or _usual_tariff(own),
            network=network,
            sources=sources,
            risk=risk,
            search=search,
            options=options,
        )

    @property
    def progress(self) -> bool:
        """Whether to show progress bars."""
        return self.options.progress


def _check_values(options: Options) -> None:
    if options.method not in METHODS:
        raise InputError(f"the method must be newton, adam or sgd, not {options.method!r}")
    if (share := options.reliability) is not None and (
        np.ndim(share) or not 0.5 <= numbers("reliability", share) <= MAX_RELIABILITY
    ):
        raise InputError(
            f"--reliability is the share of days on which the limits must hold, from 0.5 to "
            f"{MAX_RELIABILITY}, not {share}; write 95% as 0.95"
        )
    days = options.test_days
    if days is not None and whole_number("--test-days", days, 1) > MAX_TEST_DAYS:
        raise InputError(f"--test-days must be at most {MAX_TEST_DAYS:,}")
    if not isinstance(options.tariff, Tariff | None):
        raise InputError(
            f"tariff takes the rules on prices, as a Tariff, and not a "
            f"{type(options.tariff).__name__}; give prices as `today`, `prices` or `tariffs`"
        )


def _in_season(homes: object, season: str | None) -> object:
    if season is None:
        return homes
    if isinstance(homes, Population):
        return replace(homes, season=season)
    warn("season has no effect on these homes; give it to their HomesTable")
    return homes


def _sources(homes: Any, options: Options) -> Sources:
    if isinstance(homes, Sources):  # the command reads its own files
        return homes
    if not isinstance(homes, Described | PossibleDays | None):
        raise not_homes(homes)
    folder = options.scenarios
    return Sources(
        homes=homes,
        scenarios=None if folder is None else Scenarios.of(folder, options.horizon),
        records=records_of(options.charging_records, homes, options.horizon),
        routines=options.routines,
        mismatch=options.mismatch,
        seed=options.seed,
    )


def _today(options: Options, sources: Sources) -> Any:
    """The current tariff, which possible days are built under."""
    if options.today is None:
        return None
    blank = Terms.of(Options(), sources.frame(options.horizon)[0], Context(), rolling=False)
    return blank.on_slots("today", options.today)


def _with_cars(homes: Any, options: Options) -> Any:
    if (records := records_of(options.charging_records, homes, options.horizon)) is None:
        return homes
    if homes is None:
        return records.neighborhood(options.horizon or Horizon())
    homes = in_memory(homes)
    return records.neighborhood(homes.horizon, homes)


def _usual_tariff(own: Context) -> Tariff:
    """The paper's rules, or for a fitted model the range of its history's prices."""
    return Tariff(own.fitted.low, own.fitted.high) if own.fitted else Tariff()
