"""The unit that a header states. It is understood whole, with dimension and scale, or not at all.

The patterns here match the output of `header_words`, which has a space around each word and
sign. The unit is found among those words, and the words around it are checked for anything
that would change it: a factor, a divisor, or a word that is not known.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.io.series.spelling.times import HOUR_S
from loadshaper.io.series.spelling.words import DEGREES, header_words
from loadshaper_core.arrays import Floats

Quantity = Literal["power", "temperature", "price", "irradiance", "other"]


@dataclass(frozen=True)
class Unit:
    """A number in this unit is `(number - zero) * times / per` in °C, kW, kWh or money per kWh.

    `energy` says that the result is kWh in one row. `assumed` says that a part of the unit was
    not stated, as the kWh in `Rate (p)` is not.
    """

    name: str = field(compare=False)
    times: float = 1
    per: float = 1
    zero: float = 0
    energy: bool = False
    assumed: bool = field(default=False, compare=False)

    def convert(self, raw: Floats, length_s: ArrayLike = HOUR_S) -> Floats:
        """The numbers in °C, kW or money per kWh. Energy is spread over rows of `length_s`."""
        values = (raw - self.zero) * self.times / self.per
        return values * (HOUR_S / np.asarray(length_s)) if self.energy else values


@dataclass(frozen=True)
class Unclear:
    """A unit of which some part is not understood. `reason` completes "the header ..."."""

    reason: str
    factor: bool = False  # whether it is the scale that is in doubt


TEMPERATURES = {"c": Unit("°C"), "f": Unit("°F", 5, 9, 32), "k": Unit("K", zero=273.15)}
_WATTS = {"W": (1, 1000), "kW": (1, 1), "MW": (1e3, 1), "GW": (1e6, 1), "TW": (1e9, 1)}
_POWERS = {name.lower(): Unit(name, *size) for name, size in _WATTS.items()} | {
    f"{name.lower()}h": Unit(f"{name}h per row", *size, energy=True)
    for name, size in _WATTS.items()
}
_KWH = {"Wh": 1e-3, "kWh": 1, "MWh": 1e3, "GWh": 1e6}

PRICE_NAME = r"price|preis|prix|pre[cz]+[io]o|pris|prijs|hinta|tarif|cost|(?<![a-z])rate(?![a-z])"
_LARGE_CURRENCY = r"[€£]|euros?|pounds?|eur|usd|gbp|chf|cad|nzd|aud"  # a kWh costs less than one
_CURRENCY = (
    rf"(?:{_LARGE_CURRENCY}|[$¥₹₩]|dollars?|francs?|yen|rupees?|kr|zl|kc|ft|currency"
    r"|sek|nok|dkk|isk|pln|czk|huf|ron|jpy|inr|cny|krw|zar|brl|mxn|try|uah|rub)"
)
_HUNDREDTH = (
    r"¢|cents?|cent(?:im|av|esim)\w*|penc?e|penny|gbx|snt|sentti\w*|rappen|grosz\w*|pais[ae]"
    r"|[oe]e?re|haler\w*|filler|kope[ck]\w*|stotink\w*|kurus"
)
_CENTS = re.compile(
    rf" (?:(?:{_CURRENCY}|us)?(?:{_HUNDREDTH})|(?:{_CURRENCY}|us)ct?s?|ct?{_CURRENCY}) "
    # Short names count only where a unit stands: last, alone in brackets, or before the energy.
    rf"| (?:cts?|rp|gr|sen|hal) (?:\) )?$|\( (?:cts?|rp|p) \)"
    rf"| (?:cts?|rp|gr|sen|hal|[cp]) (?:\) )?(?:{_CURRENCY} (?=/))?(?:/ )?[km]wh "
)
# Units of things that are not electric energy, and in which other goods are priced.
_OTHER_UNITS = (
    r"[km]?va(?:rh?|h)?|kwp|v|volts?|amps?|hz|[kmg]?j|(?:mm|k)?btu|therms?|thm|dth|[mc]cf|s?m [23]"
    r"|nm 3|kg|t|tonnes?|tons?|tco|l|lit(?:re|er)s?|gal(?:lons?)?|bbl|barrel|hpa|mbar|mm|km|mph"
)
_SPANS_OF_TIME = r"h|hours?|hr|d|day|tag|week|month|mo|year|yr|a"


# Factors whose direction is beyond doubt where they stand before a unit: `tenths of °C`.
_FACTOR_WORDS = {"tenth": 0.1, "deci": 0.1, "zehntel": 0.1, "hundredth": 0.01, "centi": 0.01}
_FACTOR_WORDS |= {"thousandth": 1e-3, "milli": 1e-3, "hundred": 100, "thousand": 1e3}
_FACTOR_WORDS |= {"million": 1e6}
_POWER_OF_TEN = r"10{1,9}|0\.0{0,8}1|1e-?\d"
# Any sign of a factor: a word, `kEUR`, `x 10`, `(1000s)`, or a fraction that is not a height.
_ANY_FACTOR = re.compile(
    rf" (?:(?:{'|'.join(_FACTOR_WORDS)}|dixieme|decima|tiende|lakh)s?|tens|kilo|mega|tausend|tsd"
    rf"|mio|scaled? (?:by|factor)|multipl\w+|divided|[kmt](?:[$€£]|eur|usd|gbp|sek|nok|dkk|chf)"
    rf"|(?:[x*]|times|div|scaled?|factor) (?:{_POWER_OF_TEN})|(?:{_POWER_OF_TEN}) [x*]"
    rf"|(?:\(|in|of) (?:{_POWER_OF_TEN})(?= \)| s | $)|(?:0\.0*1|1e-?\d|000)(?! m )) "
)
# Words that may stand before a unit inside its brackets, and leave it as it is.
_HARMLESS = re.compile(
    r"in|en|of|an?|units?|avg|average|mean|net|gross|total|sum|ac|dc|real|active|actual|hourly"
    r"|forecast|electric\w*|power|energy|load|demand|usage|consumption|import|export|air|outdoor"
    rf"|temp\w*|dry|bulb|max|min|peak|{DEGREES}"
)
# The same for phrases, in which a number or a letter is no factor: `15 min`, `feeder 10`.
_PHRASE = re.compile(
    r" (?:\d+ (?:min(?:ute)?s?|hours?|h|m)"
    r"|(?:feeder|phase|site|meter|home|house) (?:\d+|[a-j]))(?= )"
)
# Outside the brackets, a slash may just separate names: `Load (kW) / Site A`.
_DIVISOR = re.compile(rf" (?:/|\) /(?= (?:\d+|{_SPANS_OF_TIME}|{_OTHER_UNITS}) )) (?!\()([^()]*)")
# `kWh per interval` and `kW per home` say what a row stands for, and are still kWh and kW.
_ROW = r"(?:row|interval|period|slot|step|reading|home|house|household|dwelling|customer|meter)"


def header_unit(header: str, quantity: Quantity) -> Unit | Unclear | None:
    """The unit that a column's name states.

    Parameters
    ----------
    header : str
        Such as ``Load [MW]``, ``temp_f``, ``T (0.1 °C)`` or ``Price (öre/kWh)``.
    quantity : str
        What the column should hold: "power" (which covers energy), "temperature" or "price".

    Returns
    -------
    Unit, Unclear or None
        `Unclear` if the header says something about the unit that is not understood, and None
        if it states no unit of this quantity.

    Examples
    --------
    >>> header_unit("Energy (k Wh)", "power").name
    'kWh per row'
    """
    words = header_words(header)
    if quantity == "price":
        return _price_unit(words)
    if quantity not in ("power", "temperature"):
        return None
    if quantity == "power" and re.search(r"(?<![A-Za-z])m ?Wh?(?![a-z])", header):
        return Unclear("has mW, which is a milliwatt but is often written for MW")
    return _physical_unit(words, _POWERS if quantity == "power" else TEMPERATURES)


def lone_unit(text: str, quantity: Quantity) -> Unit | Unclear | None:
    """The same for a text that is nothing but a unit, as an option or a cell of units is."""
    if quantity == "price":
        return header_unit(f"price {text}", quantity)
    return header_unit(text if re.search(r"[(\[]", text) else f"({text})", quantity)


def states_other_unit(header: str, quantity: Quantity) -> bool:
    """Whether a header that has no unit of `quantity` has that of something else."""
    if isinstance(header_unit(header, quantity), Unit):
        return False
    words = header_words(header)
    if re.search(rf"(?:\(|/) (?:{_OTHER_UNITS}|%) (?:\)|/|$)|\( m / s ", words):
        return True
    if quantity != "price" and names_currency(header):
        return True
    if quantity != "temperature" and re.search(rf" (?:{DEGREES}) [cf] |\( [cf] \)| [cf] $", words):
        return bool(re.search(rf"temp|outdoor|\(| (?:{DEGREES}) ", words))
    return quantity != "power" and any(word in _POWERS for word in words.split())


def names_currency(text: str, *, large: bool = False) -> bool:
    """Whether a text names a currency. With `large`, one such as the euro, and not the yen."""
    return bool(re.search(f" (?:{_LARGE_CURRENCY if large else _CURRENCY}) ", header_words(text)))


def _physical_unit(words: str, units: dict[str, Unit]) -> Unit | Unclear | None:
    """The one unit in brackets, or else in the whole header, with all that stands around it."""
    for part in [*re.finditer(r"(?<=\()[^()]*(?=\))", words), *re.finditer(r".+", words)]:
        found = list(re.finditer(rf"(?<= )(?:{'|'.join(units)})(?= )", part[0]))
        if len({each[0] for each in found}) != 1:
            continue
        unit, start = units[found[-1][0]], part.start() + found[-1].start()
        before, after = words[:start], words[start + len(found[-1][0]) :]
        if units is _POWERS and before.endswith("/ "):
            continue  # such as EUR/kWh
        before = _PHRASE.sub("", before)
        bracketed = before.count("(") > before.count(")")
        # What belongs to the unit begins at its bracket, or at the last comma within it.
        own = re.split(r"[(,;]", before)[-1] if bracketed else ""
        factor = _leading_factor(own if bracketed else before, bracketed)
        if factor and (units is _POWERS or factor[1] < 1):  # `10 °C` may well mean tenths
            word, size = factor
            unit = _scaled(unit, size)
            before, own = (text.replace(f" {word} ", " ", 1) for text in (before, own))
        unit, after = _over_time(unit, after)
        for word in own.split():
            if not (_HARMLESS.fullmatch(word) or word in units):
                return Unclear(f"has an unknown {word!r} before its unit", factor=word.isdigit())
        if divisor := _DIVISOR.match(after):
            by = divisor[1].strip()
            return Unclear(f"has a unit that is divided by {by!r}", factor=by.isdigit())
        if re.match(r" (?:s|sec|min|m [23])(?: \)| $)", after) and units is _POWERS:
            return Unclear(f"has {after.split()[0]!r} after its unit, which is not understood")
        return _stray_factor(before, after) or unit
    return _stray_factor(words, "", anywhere_only=True)


def _leading_factor(before: str, bracketed: bool) -> tuple[str, float] | None:
    """The factor in `0.1 °C` or `thousands of kWh`. In `feeder 10 kW`, 10 may be a name."""
    numbers = _POWER_OF_TEN if bracketed or " in " in before else r"0\.0{0,8}1|1e-\d"
    factors = rf"(?:{'|'.join(_FACTOR_WORDS)})s?|{numbers}"
    found = re.search(rf"(?<![x*/]) ({factors}) (?:(?:of|an?|s|{DEGREES}) )*$", before)
    if not found:
        return None
    return found[1], _FACTOR_WORDS.get(found[1].removesuffix("s")) or float(found[1])


def _scaled(unit: Unit, size: float) -> Unit:
    unit = replace(unit, name=f"{size:g} {unit.name}", zero=unit.zero / size)
    if size < 1:  # dividing by 10 is exact where multiplying by 0.1 is not
        return replace(unit, per=unit.per * round(1 / size))
    return replace(unit, times=unit.times * size)


def _over_time(unit: Unit, after: str) -> tuple[Unit, str]:
    """Energy over a stated time is a power: 1 kWh/15 min is 4 kW. Also returns the words left."""
    after = re.sub(rf"^ (?:\) )?/ {_ROW}(?= )", "", after)
    span = re.match(r" (?:\) )?/ (?:([1-9]\d*) min\w*|(hh|half hour)|h|hr|hour)(?= )", after)
    if not (span and unit.energy):
        return unit, after
    minutes = int(span[1] or (30 if span[2] else 60))
    name = unit.name.replace("per row", f"per {minutes} minutes")
    return Unit(name, unit.times * 60 / minutes, unit.per), after[span.end() :]


def _stray_factor(before: str, after: str, *, anywhere_only: bool = False) -> Unclear | None:
    """A factor that was not read as part of the unit. `°C x 10` is written for both directions."""
    found = _ANY_FACTOR.search(f"{before}unit{after or ' '}")
    if not anywhere_only:
        found = (
            found
            or re.search(rf" (?:{_POWER_OF_TEN}|(?<!\d )%(?: of)?) $", before)
            or re.match(rf" (?:{_POWER_OF_TEN}|[x*] \S+)(?! (?:m|min\w*|%) ) ", after)
        )
    if not found:
        return None
    return Unclear(
        f"has a factor ({found[0].strip(' (')}) whose meaning is not certain", factor=True
    )


def _price_unit(words: str) -> Unit | Unclear | None:
    """Money over energy. Where a price's name has hundredths alone, a kWh is assumed."""
    money, parts = "currency", 1
    if _CENTS.search(words):
        money, parts = "cents", 100
    elif re.search(r" mills? / ", words):
        money, parts = "mills", 1000
    elif not re.search(rf"/|lb?mp|spot|{PRICE_NAME}| {_CURRENCY} |{_CURRENCY} [km]wh", words):
        return None

    found = (
        list(re.finditer(r"/ (10{0,3} )?([kmg]?wh)(?= )", words))
        or list(re.finditer(r"(?<!\d )(?<= )()([km]wh)(?= )", words))  # not "for 3500 kWh a year"
        or list(re.finditer(r"/ ()(mw)(?= )", words))  # as some markets write MWh
    )
    if not found:
        paid = rf"(?:{_CURRENCY}|{_HUNDREDTH}|cts?|[cp]) (?:\) )?/ (?!unit )([^()]+)"
        if other := re.search(rf" {paid}|/ ({_OTHER_UNITS}|kw|day|month|year) ", words):
            return Unclear(f"is money per {(other[1] or other[2]).strip()!r}, and not per kWh")
        unit = Unit(f"{money} per kWh", per=parts, assumed=True) if parts > 1 else None
        return _stray_factor(words, "", anywhere_only=True) or unit
    if len({each.groups("") for each in found}) > 1:
        return Unclear("has more than one unit")

    before, after = words[: found[0].start()], words[found[0].end() :]
    if divisor := re.match(rf" / ({_SPANS_OF_TIME}|{_OTHER_UNITS}) ", after):
        return Unclear(f"has a price that is also divided by {divisor[1]!r}")
    other = re.search(rf" (g|[kgt]*co 2(?: eq?)?|{_OTHER_UNITS}|[km]?wh?) $", before)
    if other and found[0][0].startswith("/"):
        return Unclear(f"has {other[1]!r} where the money should be")
    count, energy = found[0].groups("")
    energy = next(name for name in _KWH if name.lower() in (energy, f"{energy}h"))
    unit = Unit(f"{money} per {count}{energy}", per=parts * int(count or 1) * _KWH[energy])
    before, beside = re.subn(rf"(?<= )(?:{_CURRENCY}|{_HUNDREDTH}|cts?|[cp]) $", "", before)
    if not beside and not found[0][0].startswith("/"):  # `Cost of the kWh used` may be an amount
        unit = replace(unit, assumed=True)
    return _stray_factor(before, after) or unit
