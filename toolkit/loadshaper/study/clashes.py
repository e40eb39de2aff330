"""The one table of what cannot go together, and of what has no effect.

A rule speaks of *facts*: the verb, the names of the options that were given, and the few words
that `facts_of` adds.
"""

from typing import NamedTuple

from loadshaper.errors import warn
from loadshaper.study.options import Options
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES

NETWORK, DAYS, DRAWN, LIMIT = "network", "possible days", "days drawn already", "limit"
NEWTON, ALGORITHM1, RUN = "newton", "algorithm 1", "run"
GIVEN_PRICES = ("prices", "fixed_price")
ONLY_IN_PYTHON = ("start", "explain", "routines", "mismatch", "horizon", "followers")
FLAGS = {"fixed_price": "--prices", "sample": "--no-sample", "dynamic": "--no-dynamic"}


class Rule(NamedTuple):
    """It applies to any of the `options`, if the fact `beside` holds and no fact of `without` does.

    In the `text`, {flag} is that option as the command spells it, and {name} as Python does.
    """

    options: tuple[str, ...]
    text: str
    beside: str | None = None
    without: tuple[str, ...] = ()


REFUSED = (
    # What a verb does not take
    Rule(
        GIVEN_PRICES,
        "give the prices to compare by name, as tariffs={{'night': prices}}",
        "compare",
    ),
    Rule(("checkpoint",), "a comparison keeps no checkpoint; leave it out", "compare"),
    Rule(
        ("mismatch", "learn", *GIVEN_PRICES),
        "design takes no {name}; use compare to try its tariff under errors",
        "design",
    ),
    Rule(
        ("zones", "feeder", "reliability", "scenarios"),
        "design cannot go with {flag}; design without it, and try that tariff with compare",
        "design",
    ),
    Rule(
        ("reliability", "scenarios"),
        "respond tries given prices on one known day, so it cannot go with {flag}; use compare",
        "respond",
    ),
    Rule(("tariff",), "respond takes the prices as they are, with no tariff's rules", "respond"),
    # Zones
    Rule(("zones",), "a feeder's transformers are its zones; give --zones or --feeder", "feeder"),
    Rule(
        ("power_factor", "voltage_min", "voltage_max"),
        "{flag} is for an AC power flow; give --feeder too",
        without=("feeder",),
    ),
    Rule(("one_price",), "{flag} needs zones; give --zones or --feeder too", without=(NETWORK,)),
    Rule(("goal",), "a goal of your own cannot go with zones; give a cost or a target", NETWORK),
    Rule(("export_price",), "in zones, exports earn their zone's price; leave out {flag}", NETWORK),
    Rule(("method",), "{flag} knows one price for all homes; leave it out, or the zones", NETWORK),
    Rule(("start",), "{flag} is one price for all homes; leave it out, or the zones", NETWORK),
    Rule(
        ("learn", "sample_share"),
        "{flag} models only the total of all homes; leave it out, or the zones",
        "run in zones",
    ),
    # Possible days
    Rule(("test_days",), "{flag} needs possible days; give --reliability too", without=(DAYS,)),
    Rule(
        ("reliability",),
        "{flag} needs a limit to keep; give --limit-kw or --export-limit-kw",
        without=(LIMIT,),
    ),
    Rule(
        ("method", "max_passes", "sample", "start"),
        "{flag} is for one known day, and not for possible days; leave it out, or --reliability",
        DAYS,
    ),
    Rule(("goal",), "a goal of your own is for one known day; use a cost or a target", DAYS),
    Rule(
        (*GIVEN_PRICES, "learn"),
        "{flag} cannot go with --reliability or --scenarios; leave one out",
        DAYS,
    ),
    Rule(
        ("repriced within the day",),
        "with --reliability or --scenarios, each day is priced once and ahead; leave out "
        "--reprice-minutes",
        DAYS,
    ),
    Rule(
        ("dynamic",),
        "--reliability and --scenarios serve the dynamic price, so they cannot go with {flag}",
        DAYS,
    ),
    Rule((DRAWN,), "a run draws the possible days of each of its days; give it the homes", RUN),
    # Methods
    Rule(
        ("learning_rate", "batch_size", "variant", "max_iterations"),
        "{flag} needs --method adam or sgd",
        NEWTON,
    ),
    Rule(("max_passes", "sample", "explain"), "{flag} needs --method newton", ALGORITHM1),
    # Runs
    Rule(("prices",), "give prices or fixed_price, its other name, not both", "fixed_price"),
    Rule(
        ("revenue_neutral", "learn"),
        "{flag} serves to set the prices, so it cannot go with --prices",
        "run at given prices",
    ),
    Rule(
        ("learn",), "--learn serves the dynamic price, so it cannot go with --no-dynamic", "dynamic"
    ),
    # Money
    Rule(("network_charge",), "{flag} is added to the cost; give --cost too", without=("cost",)),
)

WITHOUT_EFFECT = (
    Rule(("routines",), "{flag} has no effect without a reliability", without=(DAYS,)),
    Rule(("mismatch",), "{flag} has no effect without a reliability", without=(DAYS, RUN)),
    Rule(("seed",), "{name} has no effect without a reliability", without=(DAYS, ALGORITHM1)),
    Rule(
        ("routines", "mismatch"),
        "{flag} has no effect on days that are drawn already; give it to possible_days",
        DRAWN,
    ),
    Rule(
        ("routines",), "{flag} has no effect on scenarios, which are taken as they are", "scenarios"
    ),
    Rule(
        ("goal",),
        "a goal of your own scores a run, but its prices do not aim at it",
        RUN,
        GIVEN_PRICES,
    ),
)


def facts_of(verb: str, options: Options, *, possible_days: bool, drawn: bool) -> set[str]:
    """possible_days: the homes come with days to draw. drawn: those are drawn already."""
    given = set(options.given())
    run, network = verb not in ("price", "respond"), bool(given & {"zones", "feeder"})
    holds = {
        RUN: run,
        NETWORK: network,
        DAYS: possible_days or bool(given & {"reliability", "scenarios"}),
        DRAWN: drawn,
        LIMIT: network or bool(given & {"limit_kw", "export_limit_kw"}),
        NEWTON: options.method == "newton",
        ALGORITHM1: options.method != "newton",
        "run in zones": run and network,
        "run at given prices": run and bool(given & {*GIVEN_PRICES}),
        "repriced within the day": options.reprice_minutes not in (None, DAY_MINUTES),
        "sample_share": options.mismatch is not None and options.mismatch.sample_share != 1,
    }
    return {verb, *given, *(fact for fact, true in holds.items() if true)}


def check(facts: set[str], method: str = "newton") -> None:
    """Raise an InputError that names the first clash, and warn of each option without effect."""
    for text in _sentences(REFUSED, facts, method):
        raise InputError(text)
    for text in _sentences(WITHOUT_EFFECT, facts, method):
        warn(text)


def not_taken(verb: str, name: str) -> InputError:
    """The error for a keyword of another verb."""
    rules = tuple(rule for rule in REFUSED if rule.beside == verb)
    texts = [*_sentences(rules, {verb, name}, ""), f"{verb} takes no {name}; leave it out"]
    return InputError(texts[0])


def _sentences(rules: tuple[Rule, ...], facts: set[str], method: str) -> list[str]:
    def flag(name: str) -> str:
        if name == "method":
            return f"--method {method}"
        return name if name in ONLY_IN_PYTHON else FLAGS.get(name, f"--{name.replace('_', '-')}")

    return [
        rule.text.format(flag=flag(name), name=name)
        for rule in rules
        if (rule.beside is None or rule.beside in facts) and facts.isdisjoint(rule.without)
        for name in rule.options
        if name in facts
    ]
