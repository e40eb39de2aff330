"""Delimited text, in any common encoding and with any common separator."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from loadshaper.io.table.cells import is_number
from loadshaper.io.table.limits import MAX_ROWS, too_large
from loadshaper_core.errors import InputError, InputWarning

_NOT_TABLES = {
    "XML or HTML": r"<[?!]|<\w(?s:.*)(</|/>)",
    "JSON": r'\{\s*["}]|\[\s*[\[{"]|\[\s*-?\d[-\d.\s]*,[-\d.,\s]*(\]\s*)?$',
}


def decode(data: bytes, name: str, *, strays: bool = False) -> str:
    """With `strays`, the NUL and end-of-file bytes that old editors leave in a text are dropped."""
    head, encoding = data.rstrip(b"\0")[:400], "utf-8"
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, legacy = data.decode(encoding), False
    except UnicodeDecodeError:
        text, legacy = data.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x00\x1a").replace("\ufeff", "").replace("\u200b", "")
    if strays:
        text = text.replace("\x00", "").replace("\x1a", "")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text) or text.startswith("%PDF"):
        raise InputError(f"{name} is not a text or xlsx file; unpack it, or save it as CSV or xlsx")
    if legacy:
        message = f"{name} is not UTF-8 and was read as Windows-1252; check names with accents"
        warnings.warn(message, InputWarning, stacklevel=3)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def refuse_markup(text: str, name: str) -> None:
    for form, pattern in _NOT_TABLES.items():
        if re.match(pattern, text[:10_000].lstrip()):
            raise InputError(f"{name} is {form}, which is not read; export it as CSV or xlsx")


def find_separator(text: str, mark: str | None) -> str:
    """The separator that splits most lines. Commas come last, as they also occur in numbers."""
    lines = [line for line in islice(io.StringIO(text), 300) if line.strip()]
    lines = [line[:10_000].strip(" \n") for line in lines if not line.startswith("#")]
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    counts = Counter(each for line in bare for each in "\t;|," if each in line)
    for separator in "\t;|":
        if counts[separator] > max(counts[","], len(lines) / 2) / 2:
            return separator
    words = [line for line in lines if not is_number(line)]
    one_title = words and not any("," in line for line in words)
    if len(words) < len(lines) / 2 and counts[","] and (mark == "," or one_title):
        return ";"  # a single column with decimal commas
    spaced = sum(" " in line and is_number(line.split()[-1]) for line in words)
    return " " if spaced > len(lines) / 2 > counts[","] else ","


def split(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if text.count("\n") > 2 * MAX_ROWS:
        raise too_large(name, f"{MAX_ROWS:,} rows")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num - line > 10:
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a cell is too long; look for a quote that is never closed"
        ) from None
