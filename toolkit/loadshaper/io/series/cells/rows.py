"""Long tables, which hold several series or a meter's registers under one another."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from loadshaper.io.series.cells.source import Source
from loadshaper.io.table import is_number
from loadshaper.io.table.limits import MAX_ROWS, too_large
from loadshaper.io.table.meter import net_channels

Where = Mapping[str, object] | Iterable[str] | str | None


def pick_rows(source: Source, where: Where) -> Source:
    """The rows that the conditions ask for, each a COLUMN=VALUE or an item of a mapping.

    A row must meet the conditions on every column, and one of those on the same column.
    """
    for column, conditions in _by_column(source, where).items():
        cells, kept = source.cells(column), set()
        for condition in conditions:
            value = condition.partition("=")[2].strip()
            spellings = {cell for cell in set(cells) if cell.split() == value.split()} or {
                cell for cell in set(cells) if cell.casefold().split() == value.casefold().split()
            }
            rows = {row for row, cell in enumerate(cells) if cell in spellings}
            if not rows:
                raise source.error(
                    f"{source.option('where')} {condition!r} fits no row; "
                    f"that column holds {_some(cells)}"
                )
            kept |= rows
        source = replace(source, table=source.table.take(sorted(kept)))
        if len(conditions) > 1 and len(set(source.cells(column))) > 1:
            source = replace(source, register_columns=(*source.register_columns, column))
    return source


def columns_of(source: Source, where: Where) -> list[int]:
    """Those that the conditions are on."""
    return list(_by_column(source, where))


def _by_column(source: Source, where: Where) -> dict[int, list[str]]:
    if isinstance(where, Mapping):
        lists = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in where.items()}
        where = [f"{name}={value}" for name, values in lists.items() for value in values]
    names, conditions = [name.lower() for name in source.names], defaultdict(list)
    for condition in [where] if isinstance(where, str) else where or ():
        name, equals, _ = (part.strip() for part in condition.partition("="))
        found = [c for c, each in enumerate(names) if name.lower() in (each, str(c + 1))]
        if not (equals and name and found):
            raise source.error(
                f"{source.option('where')} {condition!r} must be COLUMN=VALUE, with a column of "
                f"{_some(map(source.label, range(len(names))))}"
            )
        conditions[found[0]].append(condition)
    return conditions


def pick_net_load(source: Source) -> Source:
    """Of one meter's channels, those that give its net load, unless the user has picked some."""
    if source.table.meter_columns is None:
        return source
    meter, channel = source.table.meter_columns
    channels = list(dict.fromkeys(source.cells(channel)))
    one_meter = len(set(source.cells(meter))) == 1 or meter in source.register_columns
    if len(channels) == 1 or channel in source.register_columns or not one_meter:
        return source
    picked = net_channels(channels)
    if picked and (others := [name for name in channels if name not in picked]):
        source.warn(
            f"{_some(others)} may repeat the other channels, and was not read; pick channels with "
            f"{source.option('where')} {source.names[channel]}={picked[0]}"
        )
    return pick_rows(source, {source.names[channel]: picked})


def line_up_registers(source: Source, time_columns: Collection[int]) -> Source:
    """Leave one row for each time where several registers were picked, so that they can add up.

    Each register's own rows go into `registers`, with a blank row for a time that it lacks.
    """
    if not source.register_columns:
        return source
    table, seen = source.table, Counter[object]()
    by_time: dict[object, dict[tuple[str, ...], int]] = defaultdict(dict)
    for index, row in enumerate(table.rows):
        time = tuple(row[column] for column in time_columns)
        register = tuple(row[column] for column in source.register_columns)
        seen[time, register] += 1  # a clock change repeats an hour in every register
        by_time[time, seen[time, register]][register] = index
    names = dict.fromkeys(register for rows in by_time.values() for register in rows)
    if len(names) * len(by_time) > 4 * MAX_ROWS:
        raise too_large(table.name, f"{4 * MAX_ROWS:,} values across its registers")
    merged = table.take([min(rows.values()) for rows in by_time.values()])
    blank, registers = [""] * len(source.names), []
    for name in names:
        own = [rows.get(name) for rows in by_time.values()]
        cells = [blank if index is None else table.rows[index] for index in own]
        lines = [merged.lines[at] if i is None else table.lines[i] for at, i in enumerate(own)]
        registers.append(replace(table, rows=cells, lines=lines))
    labels = tuple(" ".join(name) for name in names)
    return replace(source, table=merged, registers=tuple(registers), register_names=labels)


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
            f"choose one, as with {source.option('where')} {f'{name}={cells[0]}'!r}, "
            "and repeat that option for registers that add up"
        )


def _some(texts: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    return ", ".join(repr(text[:40]) for text in distinct[:12]) + ", ..." * (len(distinct) > 12)
