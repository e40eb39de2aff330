"""Days of the week, as a table's cells name them and as bits, with Monday in the lowest."""

import re

NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SETS = {"weekday": 0b0011111, "weekend": 0b1100000, "none": 0, "never": 0}
_SETS |= dict.fromkeys(("all", "daily", "every", "everyday"), 0b1111111)
_SETS |= dict.fromkeys(("workday", "workingday", "businessday"), _SETS["weekday"])
_SETS |= dict.fromkeys(("allday", "allweek", "anyday"), _SETS["all"])


def weekday_bits(text: str) -> int:
    """The days in `Mon-Fri`, `Sat, Sun`, `weekdays` or `all`. Raises ValueError for other text."""
    plain = re.sub(
        r"\b(every|working|business|all|any|week)[ _](?=day|week|end)", r"\1", text.lower()
    )
    plain = re.sub(r"\s*[-–—]\s*|\s+(?:to|through|thru)\s+", "-", plain)
    plain = "mon-fri" if plain == "m-f" else plain
    if not (words := re.findall(r"[^\s,;|/+&.]+", plain)):
        raise ValueError(text)
    bits = 0
    for word in words:
        if (named := _SETS.get(word.removesuffix("s"))) is not None:
            bits |= named
        elif word != "and":
            first, last = (_number(end) for end in (word.split("-", 1) * 2)[:2])
            for later in range((last - first) % 7 + 1):
                bits |= 1 << (first + later) % 7
    return bits


def _number(word: str) -> int:
    (number,) = (i for i, name in enumerate(NAMES) if len(word) > 1 and f"{name}s".startswith(word))
    return number
