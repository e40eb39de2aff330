"""Tables of zones: `zone,parent,limit_kw`, and optionally `export_limit_kw`."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from loadshaper.io.homes.values import as_names
from loadshaper.io.table import Table, is_missing, is_summary, plain_name, read_table
from loadshaper.io.table.columns import Columns, with_given_names
from loadshaper.network.zones import Zones, nearest, tree_of
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError, InputWarning

NAMES, LIMITS = ("zone", "parent"), ("limit_kw", "export_limit_kw")
COLUMNS = (*NAMES, *LIMITS, "notes")


def read_zones(source: str | Path | pd.DataFrame, *, column: Columns = None) -> Zones:
    """Read and check a table of zones.

    Parameters
    ----------
    source : str, Path or DataFrame
        A CSV or xlsx file, or a table, with the columns `zone`, `parent` and `limit_kw` (kW), and
        optionally `export_limit_kw` (kW) and `notes`. A blank parent is the top, and a blank limit
        is none.
    column : str, list or dict, optional
        Columns that a file calls otherwise: "zone=Transformer", a list of such, or
        {"zone": "Transformer"}. "ignore=Street" sets one aside.

    Returns
    -------
    Zones
    """
    if isinstance(source, pd.DataFrame):
        if column:
            raise InputError("`column` is for a file; rename the DataFrame's columns")
        return _zones_of(source)
    frame = _read(source, column)
    try:
        return _zones_of(frame)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _read(path: str | Path, column: Columns) -> pd.DataFrame:
    """The table with names as they are written, and limits as numbers."""
    table = with_given_names(read_table(path).without_layout(), COLUMNS, "--zones-column", column)
    if (top := table.header_row(COLUMNS)) is None:
        raise InputError(f"{table.name} has no row of headings; begin it with zone,parent,limit_kw")
    table = table.without_empty_rows(top + 1)
    columns: dict[str, object] = {}
    for index, name in enumerate(map(plain_name, table.rows[top])):
        cells = [row[index] for row in table.rows[top + 1 :]]
        if name in columns:
            raise InputError(f"{table.place(top)}: the column {name!r} appears twice; keep one")
        if name in LIMITS:
            columns[name] = table.numbers(index, top + 1, label=name)
            _warn_of_lost_limits(table.take(range(top + 1, len(table.rows))), index)
        elif name:
            columns[name] = pd.Series(cells, dtype=object)
        elif any(cells) and cells != list(map(str, range(len(cells)))):  # else pandas' index
            row = top + 1 + next(i for i, cell in enumerate(cells) if cell)
            raise InputError(
                f"{table.place(row)}: column {index + 1} has a value and no name; name the "
                "column, or put quotes around a value that holds the separator"
            )
    return pd.DataFrame(columns)


def _warn_of_lost_limits(table: Table, column: int) -> None:
    """A blank or a dash says that a zone has no limit, but NaN may be a lost value."""
    cells = [row[column].strip("-–—") for row in table.rows]
    for row in [row for row, cell in enumerate(cells) if cell and is_missing(cell)][:1]:
        text = f"{table.place(row)}: {cells[row]!r} was read as no limit; give one, or a blank"
        warnings.warn(text, InputWarning, stacklevel=4)


def _zones_of(frame: pd.DataFrame) -> Zones:
    for name in (name for name in map(str, frame.columns) if name not in COLUMNS):
        text = f"a table of zones has no column {name[:60]!r}{nearest(name, COLUMNS)}"
        if nearest(name, COLUMNS) or re.search("limit|kw|mw|va|rating|parent", name):
            raise InputError(
                f"{text}; its columns are {', '.join(COLUMNS)}, and --zones-column "
                "OURS=THEIRS renames one"
            )
        warnings.warn(f"{text}, so it is not read", InputWarning, stacklevel=3)
    if "zone" not in frame or not any(name in frame for name in LIMITS):
        raise InputError("a table of zones needs the columns zone and limit_kw; add what it lacks")
    frame = frame.reindex(columns=list(COLUMNS))
    names, parents = (as_names(frame[column]) for column in NAMES)
    # N/A or a dash stands for the top, unless a zone is called so.
    parents = tuple("" if is_missing(each) and each not in names else each for each in parents)
    for name, parent in zip(names, parents, strict=True):
        if is_summary(name) and len(names) > 1 and not parent and name not in parents:
            raise InputError(
                f"{name!r} looks like a row of totals, and no zone lies below it; remove the row, "
                "or name it as the parent of the zones that its limit is for"
            )
    return tree_of(names, parents, *(_limit_kw(frame[column], names) for column in LIMITS))


def _limit_kw(cells: pd.Series, names: tuple[str, ...]) -> Floats:
    limit_kw = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    for row in np.flatnonzero(np.isnan(limit_kw) & cells.notna() & (cells != ""))[:1]:
        raise InputError(
            f"{cells.name} of zone {names[row]!r} is {cells.iloc[row]!r}; give a number of kW, "
            "or leave it blank for no limit"
        )
    return limit_kw
