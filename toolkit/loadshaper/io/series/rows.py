"""Long tables, which hold several series under one another."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from loadshaper.io.series.source import Source
from loadshaper.io.table import is_number

Where = Mapping[str, object] | Iterable[str] | str | None


def pick_rows(source: Source, where: Where) -> Source:
    """The rows that meet every condition, each a COLUMN=VALUE or an item of a mapping."""
    if isinstance(where, Mapping):
        where = [f"{name}={value}" for name, value in where.items()]
    for condition in [where] if isinstance(where, str) else where or ():
        name, equals, value = (part.strip() for part in condition.partition("="))
        option, table = f"{source.option('where')} {condition!r}", source.table
        names = [each.lower() for each in source.names]
        found = [c for c, each in enumerate(names) if name.lower() in (each, str(c + 1))]
        if not (equals and name and found):
            columns = _some(map(source.label, range(len(names))))
            raise source.error(f"{option} must be COLUMN=VALUE, with a column of {columns}")
        cells = source.cells(found[0])
        fold = str if value in cells else str.casefold
        kept = [row for row, cell in enumerate(cells) if fold(cell) == fold(value)]
        if not kept:
            raise source.error(f"{option} fits no row; that column holds {_some(cells)}")
        rows, lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]
        source = replace(source, table=replace(table, rows=rows, lines=lines))
    return source


def refuse_long_table(source: Source, times: list[int], rows: list[int]) -> None:
    """Ask for one series if most times repeat, and a column of labels tells the rows apart."""
    repeats = len(rows) - len(set(times))
    if repeats < max(len(rows) / 4, 2):
        return
    keys = []
    for column in range(len(source.names)):
        cells = [source.table.rows[row][column] for row in rows]
        left = len(rows) - len(set(zip(times, cells, strict=True)))
        measured = all(map(is_number, set(cells))) and not all(map(str.isdigit, cells))
        if left < repeats * 0.9 and len(set(cells)) <= len(rows) / 4 and not measured:
            keys.append((cells[0].isdigit(), left, column, cells))
    for *_, column, cells in sorted(keys)[:1]:
        name = source.label(column)
        raise source.error(
            f"each time has several rows, told apart by column {name!r} ({_some(cells)}); "
            f"choose one, as with {source.option('where')} {f'{name}={cells[0]}'!r}"
        )


def _some(texts: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    return ", ".join(repr(text[:40]) for text in distinct[:12]) + ", ..." * (len(distinct) > 12)
