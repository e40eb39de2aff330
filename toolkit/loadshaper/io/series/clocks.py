"""The clock that a file keeps, and the instants that its readings stand for."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from loadshaper.io.series.source import HOUR_S, Source, moment
from loadshaper_core.arrays import Bools, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import time_zone

# A place on each clock, its hours from UTC in winter, and its names: winter, summer, all year.
_CLOCKS = [
    ("Europe/London", 0, "wet", "bst|west", "uk"),
    ("Europe/Brussels", 1, "cet|mez", "cest|mesz", "central.european"),
    ("Europe/Helsinki", 2, "eet", "eest", "eastern.european"),
    ("Asia/Tokyo", 9, "jst|kst", "", ""),
    ("Australia/Perth", 8, "awst|sgt|hkt", "", ""),
    ("Australia/Adelaide", 9.5, "acst", "acdt", ""),
    ("Australia/Sydney", 10, "aest", "aedt", "australian.eastern"),
    ("Pacific/Auckland", 12, "nzst", "nzdt", "nzt"),
    ("America/New_York", -5, "est", "edt", "et|ept|eastern"),
    ("America/Chicago", -6, "cst", "cdt", "ct|cpt|central"),
    ("America/Denver", -7, "mst", "mdt", "mt|mpt|mountain"),
    ("America/Los_Angeles", -8, "pst", "pdt", "pt|ppt|pacific"),
    ("America/Anchorage", -9, "akst", "akdt", ""),
    ("Pacific/Honolulu", -10, "hst", "", ""),
]
ZONE_HOURS = {"z": 0.0, "utc": 0.0, "gmt": 0.0} | {
    name: hours + summer
    for _, hours, *names in _CLOCKS
    for summer in (0, 1)
    for name in filter(None, names[summer].split("|"))
}
_OFFSET = r"(?:utc|gmt) ?(?:([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?)?"
_STANDARD = r"standard.?(time|zeit)|normal.?(zeit|tid)|winter.?(time|zeit)|\blst\b|(no|without) dst"
PLACE = (
    r"(?i)\b(?:africa|america|asia|atlantic|australia|canada|etc|europe|indian|pacific|us)/[\w/+-]+"
)
_UNKNOWN = (  # words that name some clock, other than the local one
    r"(?<![A-Za-z])(?!DST|LST|[LP]AST)[A-Z]{1,2}[SD]T\b|[(\[](?!DST|LST)[A-Z]{2,3}T[)\]]"
    r"|\b(?!Local|In |Are )[A-Z][a-z]+ (Standard|Daylight) Time"
    r"|(?i:time.?zone\W+(?!.*(local|lst))\w)"
)


def given_zone(name: str, option: str) -> tzinfo:
    """The zone of an option: an IANA name, or an offset such as UTC-05:00."""
    if found := re.fullmatch(_OFFSET, name.strip().lower().replace("−", "-")):
        return _fixed(found)
    try:
        return time_zone(name)
    except InputError as error:
        raise InputError(f"{option}: {error}, or an offset such as UTC-05:00") from None


def zones_in(text: str, local: tzinfo | None = None) -> list[tzinfo]:
    """The clocks that a header's words may mean. EST is two: many write it in summer, too."""
    for name in re.findall(PLACE, text):
        with suppress(InputError):
            return [time_zone(name.title() if name.islower() else name)]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_|(?<!D)(?=UTC)|(?<=UTC)(?=[A-Z])", " ", text).lower()
    words = re.sub(r"\b(\w\w)\(s\)t", r"\1t/\1st", words.replace("−", "-"))  # CE(S)T
    words = re.sub(r"(?<=[(\[])(z(?=[)\]])|(?=[+-]\d\d:?\d\d))", "utc", words)
    offset = re.search(rf"\b{_OFFSET}\b", words)
    if offset and offset[1]:
        return [_fixed(offset)]
    standard = re.search(_STANDARD, words)
    for place, hours, *names in _CLOCKS:
        winter, summer = (re.search(rf"\b({each or '^$.'})\b", words) for each in names[:2])
        always = re.search(rf"\b({names[2] or '^$.'})(\W*$|\W+(\w+ )?time|[)\]])", words)
        if standard and (winter or always):
            return [timezone(timedelta(hours=hours))]
        if always or (summer and (winter or offset)):
            return [time_zone(place)]
        if winter or summer:
            return [time_zone(place), timezone(timedelta(hours=hours + bool(summer)))]
    if offset:
        return [_fixed(offset)]
    if standard and local and not re.search(_UNKNOWN, text):
        return [standard_time(local, datetime.now().year)]
    return []


def _fixed(offset: re.Match[str]) -> tzinfo:
    sign, hours, minutes = offset.groups("0")
    return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1))


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    return timezone(min(zone.utcoffset(datetime(year, m, 1)) or timedelta() for m in (1, 7)))


def offsets_s(zone: tzinfo, walls_s: Ints, fold: int = 0) -> Ints:
    """The offset from UTC at each clock reading. `fold` 1 takes the later of a repeated hour."""
    quarters, which = np.unique(walls_s // 900, return_inverse=True)
    found = (zone.utcoffset(moment(q * 900).replace(fold=fold)) for q in quarters.tolist())
    return np.array([(o or timedelta()).total_seconds() for o in found], dtype=np.int64)[which]


def names_clock(text: str) -> bool:
    return bool(zones_in(text, UTC) or re.search(_UNKNOWN, text))


def own_zone(source: Source, stated: str, walls_s: Ints, zone: tzinfo | None) -> tzinfo | None:
    """The clock that the user gives for the file, or else that it states for these readings."""
    if source.zone:
        return source.zone
    found = zones_in(stated, zone)
    unclear = len({offsets_s(each, walls_s).tobytes() for each in found}) > 1
    unknown = not found and re.search(_UNKNOWN, stated)
    if zone and (unclear or unknown):
        choices = " or ".join(map(str, found)) or "with an IANA name, or an offset like UTC-05:00"
        raise source.error(
            f"{stated[:60]!r} leaves open which clock the times keep, as with daylight saving or "
            f"without; give {source.option('timezone')} {choices}"
        )
    return found[0] if found and not unclear else None


def instants_s(walls_s: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """UTC for each clock reading, and whether it exists. A repeat is the later of two instants."""
    early_s, late_s = (offsets_s(zone, walls_s, fold) for fold in (0, 1))
    first = np.zeros(len(walls_s), bool)
    first[np.unique(walls_s, return_index=True)[1]] = True
    twice = np.flatnonzero(early_s > late_s)
    behind_s = np.maximum.accumulate(walls_s[twice]) - walls_s[twice]
    first[twice[(behind_s > 0) & (behind_s < HOUR_S)]] = False  # the clock has gone back
    return walls_s - np.where(first, early_s, late_s), early_s >= late_s


def row_instants_s(walls_s: Ints, back_s: int, zone: tzinfo) -> tuple[Ints, Bools]:
    """The same for rows in either order, which are stamped `back_s` after their starts."""
    way = -1 if np.sign(np.diff(walls_s)).sum() < 0 else 1  # newest first
    walls_s = walls_s[::way]
    start_s, real = instants_s(walls_s - back_s, zone)
    if back_s:  # the row that ends as clocks change may be stamped by either clock
        end_s, exists = instants_s(walls_s, zone)
        if len(set(end_s[exists])) > len(set(start_s[real])):
            start_s, real = end_s - back_s, exists
    return start_s[::way] + back_s, real[::way]


def clock_name(offset_s: int) -> str:
    return str(timezone(timedelta(hours=offset_s / HOUR_S)))
