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
from loadshaper_core.errors import InputError

_HEADER = ["start", "end", "meter_id", "flow", "energy", "unit"]
_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
_ELECTRICITY = ("0", "1", "2")  # commodities: not stated, and metered at low or high voltage
_LONGEST_S = 6 * 3600  # daily and monthly readings repeat what the intervals say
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
        rows = [_HEADER, *_rows(list(_entries(text, name)))]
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
    if len(rows) == 1:
        raise InputError(
            f"{name} has no electric readings at most {_LONGEST_S // 3600} hours long; "
            "download the interval data of the electric meter"
        )
    return Table(name, rows, list(range(len(rows))), "", ".", "reading")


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
    """The texts of an element's children, and of its period's, by their tags."""
    inner = [*element, *element.iterfind("{*}timePeriod/*")]
    return {_tag(each): each.text.strip() for each in inner if each.text and each.text.strip()}


def _rows(entries: list[_Entry]) -> Iterator[list[str]]:
    types = {entry.link("self"): entry.reading_type for entry in entries if entry.reading_type}
    all_types = [entry.reading_type for entry in entries if entry.reading_type]
    owners: dict[str, _Fields] = {}  # the type of the blocks under each address
    for entry in entries:
        related = entry.links.get("related", [])
        for found in [types[address] for address in related if address in types][:1]:
            owners |= dict.fromkeys([*related, f"{entry.link('self')}/IntervalBlock"], found)
    clock = next((entry.clock for entry in entries if entry.clock), {})

    for entry in (entry for entry in entries if entry.readings):
        folder = entry.link("up") or re.sub(r"(?<=/IntervalBlock)/.*", "", entry.link("self"))
        kind = owners.get(folder) or (all_types[0] if len(all_types) == 1 else None)
        if kind is None:
            raise ValueError("nothing says in which unit its readings are")
        if kind.get("uom") not in _UNITS or kind.get("commodity", "0") not in _ELECTRICITY:
            continue
        meter = re.search(r"UsagePoint/([^/]+)", folder)
        flow = kind.get("flowDirection", "1")
        labels = [meter[1] if meter else "1", _FLOWS.get(flow, flow)]
        for reading in entry.readings:
            start_s = int(reading.get("start", "no start").partition(".")[0])
            length_s = int(reading.get("duration") or kind.get("intervalLength", "no duration"))
            if 0 < length_s <= _LONGEST_S:
                start = _local(start_s, clock)
                end = start + timedelta(seconds=length_s)
                value = _scaled(reading.get("value"), kind.get("powerOfTenMultiplier", "0"))
                yield [start.isoformat(), end.isoformat(), *labels, value, _UNITS[kind["uom"]]]


def _scaled(value: str | None, power_of_ten: str) -> str:
    return "" if value is None else str(Decimal(value).scaleb(int(power_of_ten)))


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
