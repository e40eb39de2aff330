"""A comparison of tariffs, or a design, as files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from loadshaper.io.atomic import staged_folder, write_text
from loadshaper.io.table.cells import as_text
from loadshaper.output.results import summary_json
from loadshaper.tariffs.comparison import Comparison

COMPARISON_FILES = (
    "comparison.csv",
    "bills.csv",
    "groups.csv",
    "tariff_load.csv",
    "tariff_prices.csv",
    "report.html",
)


def save_comparison(
    result: Comparison, folder: str | Path, notes: Sequence[str], files: Mapping[str, str]
) -> list[str]:
    """Write the result's tables and the texts in `files`, all or none, and return their names.

    `notes` say what was read, for summary.json.
    """
    summary = result.summary() | {"inputs": notes, "relaxed": result.first.relaxed}
    texts = {**files, "summary.json": summary_json(summary | {"settings": result.first.settings})}
    with staged_folder(folder) as staged:
        for name, table in result.tables().items():
            safe = table.rename(index=as_text, columns=as_text)
            safe.to_csv(staged / f"{name}.csv", encoding="utf-8")
        for name, text in texts.items():
            write_text(staged / name, text)
        return sorted(file.name for file in staged.iterdir())
