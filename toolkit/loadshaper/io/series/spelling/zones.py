"""The ways in which a header, a title or an option can name a clock."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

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
UNKNOWN_CLOCK = (  # words that name some clock, other than the local one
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
    if standard and local and not re.search(UNKNOWN_CLOCK, text):
        return [standard_time(local, datetime.now().year)]
    return []


def _fixed(offset: re.Match[str]) -> tzinfo:
    sign, hours, minutes = offset.groups("0")
    return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1))


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    return timezone(min(zone.utcoffset(datetime(year, m, 1)) or timedelta() for m in (1, 7)))


def names_clock(text: str) -> bool:
    return bool(zones_in(text, UTC) or re.search(UNKNOWN_CLOCK, text))


def clock_name(offset_s: int) -> str:
    return str(timezone(timedelta(seconds=int(offset_s))))
