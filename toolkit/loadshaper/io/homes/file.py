"""Homes tables as CSV or xlsx files."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import pandas as pd

from loadshaper.io.atomic import staged_file
from loadshaper.io.homes.columns import CLOCK, CLOCKS, COLUMNS, FLAG, TEXT, WEEKDAYS, unknown_column
from loadshaper.io.homes.values import MAX_HOMES
from loadshaper.io.homes.varied import varied_homes
from loadshaper.io.table import Table, is_missing, is_summary, plain_name, read_table
from loadshaper.io.table.columns import Columns, with_given_names
from loadshaper_core.errors import InputError, InputWarning


def read_homes(
    path: str | Path,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    column: Columns = None,
) -> pd.DataFrame:
    """Read a homes table as it was written. `from_table` checks it and fills its blanks.

    Parameters
    ----------
    path : str or Path
        A CSV, xlsx or Parquet file.
    sheet : str, optional
        The name of a workbook's sheet.
    decimal : {"point", "comma"}, optional
        How to read a number such as 1,234.
    column : str, list or dict, optional
        Columns that the file calls otherwise: "ev_kw=Charger", a list of such, or
        {"ev_kw": "Charger"}. "ignore=Street" sets one aside.

    Returns
    -------
    pandas.DataFrame
        A row for each home, with numbers as floats, times as text and blanks as NaN.
    """
    return read_homes_and_lines(path, sheet=sheet, decimal=decimal, column=column)[0]


def read_homes_and_lines(
    path: str | Path,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    column: Columns = None,
) -> tuple[pd.DataFrame, list[int]]:
    """`read_homes`, and the line of the file that each home is on."""
    table = read_table(path, sheet=sheet, decimal=decimal).without_layout()
    table = with_given_names(table, COLUMNS, "--homes-column", column)
    if not table.rows:
        raise InputError(f"{table.name} is empty; give a file with a table in it")
    found = table.header_row(COLUMNS)
    at = found or 0
    header = list(map(plain_name, table.rows[at]))
    if "home" in header:  # then a row without even a name is no home
        table = table.without_empty_rows(at + 1)
    body = table.rows[at + 1 :]
    where = f"{table.name}, line {table.lines[at]}"
    if wrong := [unknown_column(name) for name in header if name and name not in COLUMNS]:
        start = "" if found is not None else "no column of a homes table was found; "
        remedy = "--homes-column OURS=THEIRS renames a column, and ignore=THEIRS sets one aside"
        shown = [*wrong[: 1 if found is None else None], remedy]
        raise InputError(f"{where}: {start}" + "\n  ".join(shown))
    if not 0 < len(body) <= MAX_HOMES:
        raise InputError(f"{table.name} has {len(body):,} homes; give from 1 to {MAX_HOMES:,}")
    if is_summary(body[-1][0]):
        raise _row_of_totals(table, len(table.rows) - 1)
    columns = {}
    for index, name in enumerate(header):
        cells = [row[index] for row in body]
        if not name:
            if any(cells) and cells != list(map(str, range(len(cells)))):  # else pandas' index
                line = table.lines[at + 1 + next(i for i, cell in enumerate(cells) if cell)]
                raise InputError(
                    f"{table.name}, line {line}: column {index + 1} has a value and no name; name "
                    "the column, or put quotes around a value that holds the separator"
                )
        elif name in columns:
            raise InputError(f"{where}: the column {name!r} appears twice; keep one")
        elif COLUMNS[name].unit == TEXT:
            columns[name] = pd.Series([cell or None for cell in cells], dtype=object)
        elif COLUMNS[name].unit in (CLOCK, CLOCKS, FLAG, WEEKDAYS):
            blank = set(filter(is_missing, set(cells)))
            if COLUMNS[name].unit == WEEKDAYS:  # there, it means no day
                blank = {cell for cell in blank if cell.lower() != "none"}
            columns[name] = pd.Series([None if c in blank else c for c in cells], dtype=object)
        else:
            remedy = "say which with --homes-decimal point or comma"
            columns[name] = pd.Series(table.numbers(index, at + 1, label=name, remedy=remedy))
            if name.endswith("_kw"):
                _warn_of_no_value(table, table.lines[at + 1 :], cells, name)
    homes = pd.DataFrame(columns)
    for row in (row for row, cells in enumerate(body) if is_summary(cells[0])):
        if _adds_up_the_others(homes, row):
            raise _row_of_totals(table, at + 1 + row)
    return homes, table.lines[at + 1 :]


def _adds_up_the_others(homes: pd.DataFrame, row: int) -> bool:
    """Whether each power in a row is the sum of those of two or more other rows."""
    power_kw = homes.filter(regex="_kw$").fillna(0).to_numpy(float)
    given = power_kw[row] > 0
    others_kw = np.delete(power_kw, row, axis=0)[:, given]
    adds_up = np.allclose(others_kw.sum(axis=0), power_kw[row, given], rtol=0.01)
    return adds_up and int(others_kw.any(axis=1).sum()) > 1


def _row_of_totals(table: Table, row: int) -> InputError:
    return InputError(
        f"{table.place(row)}: {table.rows[row][0]!r} looks like a row of totals and not a home; "
        "remove the row, or rename the home"
    )


@contextmanager
def naming_lines(table: pd.DataFrame, lines: list[int]) -> Iterator[None]:
    """Put its line before each home that an InputError lists."""
    try:
        yield
    except InputError as error:
        given = table.get("home", [None] * len(table))
        line_of = {
            f"  home {row + 1 if pd.isna(name) else name}": line
            for row, (name, line) in enumerate(zip(given, lines, strict=True))
        }
        sentences = str(error).split("\n")
        for number, sentence in enumerate(sentences):
            if line := line_of.get(sentence.partition(": ")[0]):
                sentences[number] = f"  line {line}, {sentence.lstrip()}"
        error.args = ("\n".join(sentences),)
        raise


def template(homes: int | None = None, seed: int = 0) -> pd.DataFrame:
    """Give a sample homes table.

    Parameters
    ----------
    homes : int, optional
        How many homes to mix at random from the parts of the sample. By default its own 20.
    seed : int
        For that mix.

    Returns
    -------
    pandas.DataFrame
        Made-up homes, for `from_table`.
    """
    with as_file(files("loadshaper.io.homes") / "template.csv") as path:
        sample = read_homes(path)
    return sample if homes is None else varied_homes(sample, homes, seed)


def write_template(
    path: str | Path, make: Callable[[], pd.DataFrame] = template, sheet: str = "homes"
) -> None:
    """Write a sample as CSV or xlsx, or the sample feeder as .dss. A file that exists is kept."""
    path = Path(path)
    if path.suffix.lower() not in (".csv", ".xlsx", ".dss"):
        raise InputError(f"{path} must end in .csv or .xlsx, or in .dss for the sample feeder")
    if path.exists():
        raise InputError(f"{path} exists; remove it or choose another name")
    with staged_file(path) as staged:
        if path.suffix.lower() == ".dss":
            staged.write_bytes((files("loadshaper.network") / "sample.dss").read_bytes())
        elif path.suffix.lower() == ".csv":
            make().to_csv(staged, index=False, float_format="%g")
        else:
            make().to_excel(
                staged, index=False, sheet_name=sheet, freeze_panes=(1, 1), engine="openpyxl"
            )


def _warn_of_no_value(table: Table, lines: list[int], cells: list[str], name: str) -> None:
    """A blank or a dash says that a home has no such appliance, but NaN may be a lost value."""
    words = {cell for cell in set(cells) if is_missing(cell.strip("-–—") or "0")}
    lost = [(line, cell) for line, cell in zip(lines, cells, strict=True) if cell in words]
    for line, cell in lost[:1]:
        more = f" (and {len(lost) - 1:,} more)" * (len(lost) > 1)
        text = (
            f"{table.name}, line {line}{more}: {name} is {cell!r}, so the home was read as having "
            "none; give the power, or write 0 or leave the cell blank if that is meant"
        )
        warnings.warn(text, InputWarning, stacklevel=3)
