"""Values that were read, and that the file itself says were not measured."""

import re
from itertools import product

from loadshaper.io.series.cells.source import Source, unmarked
from loadshaper.io.table import yes_or_no
from loadshaper.io.table.columns import ColumnChoice, has_word
from loadshaper_core.arrays import Ints

_QUALITY_COLUMN = r"qualit\w*|status|flags?|notes?|read(ing)? ?type|estimat\w*"
_NOT_MEASURED = re.compile(
    r"(?i)^[esf]\d{0,2}$|^est\.?$"
    r"|(?<!not )(estimat|substitut|interpolat|questionab|ersatz|geschätzt)"
)


def warn_of_quality(source: Source, choice: ColumnChoice, columns: list[int], rows: Ints) -> None:
    """Of marks on the values in the `rows` that were used, and of a column that rates them."""
    tables, used = source.registers or (source.table,), rows.tolist()
    for table, row, column in product(tables, used, columns):
        if unmarked(cell := table.rows[row][column]) != cell:
            source.warn(f"marked values such as {cell!r} were read without their marks", row)
            break
    for column in set(choice.left_over(_QUALITY_COLUMN)) - set(columns):
        flagging = has_word(r"estimat\w*", choice.words[column])
        found = [
            (row, cell)
            for table, row in product(tables, dict.fromkeys(used))
            if _NOT_MEASURED.search(cell := table.rows[row][column])
            or (flagging and yes_or_no(cell))
        ]
        if found:
            row, cell = found[0]
            source.warn(
                f"{len(found):,} of the values that were read are estimated and not measured, as "
                f"{cell[:40]!r} in column {source.label(column)!r} says; get the final readings",
                row,
            )
    if source.table.meter_columns:
        for table, name in zip(source.registers, source.register_names, strict=True):
            if absent := [row for row in used if not any(table.rows[row])]:
                text = f"channel {name!r} has no reading in {len(absent):,} intervals, taken as 0"
                source.warn(text, absent[0])
