"""Green Button XML, the meter export of North America, as a table with a row for each interval.

The file is an Atom feed. Its entries refer to one another by links: a block of readings belongs
to a meter reading, which names the reading type that gives the unit and the direction of flow.
"""

import io
import re
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from xml.etree.ElementTree import Element, ParseError

from loadshaper.io.table import limits
from loadshaper.io.table.cells import Table
from loadshaper.io.table.meter import Reading, meter_table
from loadshaper_core.errors import InputError

_HEADER = ["start", "end", "meter_id", "flow"]
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"0": "delivered", "1": "delivered", "4": "net", "19": "received", "20": "total"}
_ELECTRICITY = ("0", "1", "2")  # commodities: not stated, and metered at low or high voltage
_LONGEST_S = 6 * 3600  # daily and monthly readings repeat what the intervals say
_REGISTERS = ("1", "2", "3", "9")  # kinds of accumulation in which a value is a running total
_PARTS = ("tou", "cpp", "consumptionTier", "phase")  # by which a meter may split its readings
_QUALITIES = dict.fromkeys(("8", "9", "11", "12", "13", "15"), "estimated")
_QUALITIES |= {"7": "substituted", "10": "questionable"}
_MAX_DEPTH = 50
_NO_RULE = 0xFFFFFFFF

_Fields = dict[str, str]


@dataclass
class _Entry:
    """An entry's links by their relation, and what it holds."""

    links: dict[str, list[str]] = field(default_factory=dict)
    reading_type: _Fields | None = None
    clock: _Fields | None = None
    readings: list[_Fields] = field(default_factory=list)
    blocked: int = 0  # how many of the readings are in blocks that have ended

    def link(self, relation: str) -> str:
        return next(iter(self.links.get(relation, ())), "")


def is_green_button(text: str) -> bool:
    """Whether a text is XML with this format's namespace or readings."""
    is_xml = text[:1000].lstrip().startswith("<")
    return is_xml and ("naesb.org/espi" in text or "IntervalReading>" in text)


def read_green_button(text: str, name: str) -> Table:
    """The electric readings, under one another. Its lines count the readings."""
    from defusedxml import DefusedXmlException

    try:
        entries = list(_entries(text, name))
        clock = next((entry.clock for entry in entries if entry.clock), {})
        if readings := list(_readings(entries)):
            empty = Table(name, [], [0], line_word="reading")
            return meter_table(empty, _HEADER, readings, lambda s: _local(s, clock).isoformat())
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(
            f"{name} has a DOCTYPE or entities, which Green Button data never has; "
            "remove them, or download it again"
        ) from None
    except (ParseError, ValueError, ArithmeticError, OSError) as error:
        cause = str(error)[:100] if isinstance(error, ParseError | ValueError) else "a bad number"
        raise InputError(
            f"{name} is not valid Green Button XML ({cause}); download it again, or as CSV"
        ) from None
    raise InputError(
        f"{name} has no electric readings at most {_LONGEST_S // 3600} hours long; "
        "download the interval data of the electric meter"
    )


def _entries(text: str, name: str) -> Iterator[_Entry]:
    """Each element is dropped once it is read, so that memory does not grow with the tree."""
    from defusedxml.ElementTree import iterparse

    if text.count("<") > limits.MAX_XML_TAGS:
        raise limits.too_large(name, f"{limits.MAX_XML_TAGS:,} XML tags")
    entry, depth = _Entry(), 0
    for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end"), forbid_dtd=True):
        depth += 1 if event == "start" else -1
        if depth > _MAX_DEPTH:
            raise limits.too_large(name, f"{_MAX_DEPTH} levels of XML")
        tag = _tag(element) if event == "end" else ""
        if tag == "link":
            address = element.get("href", "").rstrip("/")
            entry.links.setdefault(element.get("rel", ""), []).append(address)
        elif tag == "IntervalReading":
            entry.readings.append(_fields(element))
        elif tag == "IntervalBlock":
            _end_block(entry, _fields(element))
        elif tag == "ReadingType":
            entry.reading_type = _fields(element)
        elif tag == "LocalTimeParameters":
            entry.clock = _fields(element)
        elif tag == "entry" or (tag and not depth):
            yield entry
            entry = _Entry()
        else:
            continue
        element.clear()


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element) -> _Fields:
    """The texts of an element's children, and of its period's and its quality's, by their tags."""
    inner = [*element]
    for nested in ("timePeriod", "interval", "ReadingQuality"):
        inner += element.iterfind(f"{{*}}{nested}/*")
    return {_tag(each): each.text.strip() for each in inner if each.text and each.text.strip()}


def _end_block(entry: _Entry, block: _Fields) -> None:
    """A reading without a period of its own has its place in its block."""
    own, entry.blocked = entry.readings[entry.blocked :], len(entry.readings)
    for place, reading in enumerate(own):
        if "start" not in reading and "start" in block:
            reading |= {"block": block["start"], "place": str(place)}
        if "duration" not in reading and "duration" in block:
            reading["share"] = str(int(block["duration"]) // len(own))


def _typed(entries: list[_Entry]) -> Iterator[tuple[str, _Fields, list[_Fields]]]:
    """The readings of each entry, with their meter and their reading type."""
    types = {entry.link("self"): entry.reading_type for entry in entries if entry.reading_type}
    all_types = [entry.reading_type for entry in entries if entry.reading_type]
    only = all_types[0] if all_types and all(each == all_types[0] for each in all_types) else None
    owners: dict[str, _Fields] = {}  # the type of the blocks under each address
    for entry in entries:
        related = entry.links.get("related", [])
        for found in [types[address] for address in related if address in types][:1]:
            owners |= dict.fromkeys([*related, f"{entry.link('self')}/IntervalBlock"], found)
    for entry in (entry for entry in entries if entry.readings):
        own = re.sub(r"(?<=/IntervalBlock)/.*", "", entry.link("self"))
        folder = entry.link("up") or own
        kind = owners.get(folder) or owners.get(own) or entry.reading_type or only
        if kind is None:
            raise ValueError("nothing says in which unit its readings are")
        meter = re.search(r"UsagePoint/([^/]+)", folder)
        yield meter[1] if meter else "1", kind, entry.readings


def _readings(entries: list[_Entry]) -> Iterator[Reading]:
    """A running total or a power is left out where the same flow has energy for each interval."""
    forms: dict[tuple[str, str], dict[tuple[bool, bool], list[Reading]]] = {}
    count = 0
    for meter, kind, readings in _typed(entries):
        if kind.get("uom") not in _UNITS or kind.get("commodity", "0") not in _ELECTRICITY:
            continue
        flow = kind.get("flowDirection", "1")
        flow, unit = _FLOWS.get(flow, flow), _UNITS[kind["uom"]]
        part = " ".join(f"{name} {kind[name]}" for name in _PARTS if kind.get(name, "0") != "0")
        form = kind.get("accumulationBehaviour") in _REGISTERS, unit != "Wh"
        for reading in readings:
            count += 1
            start_s, length_s = _period_s(reading, kind)
            if 0 < length_s <= _LONGEST_S:
                value = _scaled(reading.get("value"), kind.get("powerOfTenMultiplier", "0"))
                quality = _QUALITIES.get(reading.get("quality", kind.get("defaultQuality", "")), "")
                rank = length_s + _LONGEST_S * bool(part)  # the finest, and a whole before parts
                forms.setdefault((meter, flow), {}).setdefault(form, []).append(
                    Reading(meter, flow, start_s, length_s, value, unit, quality, count, part, rank)
                )
    for by_form in forms.values():
        yield from by_form[min(by_form)]


def _period_s(reading: _Fields, kind: _Fields) -> tuple[int, int]:
    """The start and the length."""
    length = reading.get("duration") or kind.get("intervalLength") or reading.get("share")
    start = reading.get("start") or reading.get("block")
    if not (length and start):
        raise ValueError(f"a reading has no {'duration' if start else 'start'}")
    start_s, length_s = int(start.partition(".")[0]), int(length.partition(".")[0])
    start_s //= 1000 if start_s > 10**11 else 1  # some write milliseconds
    return start_s + int(reading.get("place", 0)) * length_s, length_s


def _scaled(value: str | None, power_of_ten: str) -> float:
    return float("nan" if value is None else Decimal(value).scaleb(int(power_of_ten)))


def _local(instant_s: int, clock: _Fields) -> datetime:
    """An instant on the clock that the feed describes, or else in UTC."""
    instant = datetime.fromtimestamp(instant_s, UTC)
    offset = timedelta(seconds=int(clock.get("tzOffset", 0)))
    saving = timedelta(seconds=int(clock.get("dstOffset", 0)))
    rules = [int(clock.get(name, "0"), 16) for name in ("dstStartRule", "dstEndRule")]
    if saving and all(0 < rule < _NO_RULE for rule in rules):
        standard = (instant + offset).replace(tzinfo=None)
        begins, ends = (_change(rule, standard.year) for rule in rules)
        ends -= saving  # that rule is on the summer clock
        summer = begins <= standard < ends if begins < ends else not ends <= standard < begins
        offset += saving * summer
    return instant.astimezone(timezone(offset))


def _change(rule: int, year: int) -> datetime:
    """When clocks change. From its top, a rule's bits are month, kind, day, weekday and time."""
    month, kind, day = rule >> 28, rule >> 25 & 7, rule >> 20 & 31
    weekday, hour, second = rule >> 17 & 7, rule >> 12 & 31, rule & 4095
    if kind == 7:  # the last such weekday of the month
        day = monthrange(year, month)[1] - 6
    elif kind >= 2:  # the first, the second, ...
        day = 1 + 7 * (kind - 2)
    earliest = datetime(year, month, day)
    wait_days = (weekday - earliest.isoweekday()) % 7 if kind else 0
    return earliest + timedelta(days=wait_days, hours=hour, seconds=second)
