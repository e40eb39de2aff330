"""The files of a result in zones."""

import re

import pandas as pd

from loadshaper.io.table.cells import as_text
from loadshaper.network.part import InZones
from loadshaper.pricing.profiles import LoadProfiles

NAME_COLUMNS = ["zone", "parent", "feeder_load"]


def part_files(result: LoadProfiles) -> dict[str, str]:
    """The text of each file that the result's parts add, by its name."""
    return {
        name: _with_names_as_text(table).to_csv(lineterminator="\n")
        for part in result.sections
        for name, table in part.tables().items()
    }


def event_files(result: LoadProfiles) -> dict[str, str | None]:
    """The file of each OpenADR event, with its zone; None for the event that is for all homes.

    The names are safe, and differ from each other, on any file system.
    """
    if not result.part(InZones):
        return {"event.json": None}
    files: dict[str, str | None] = {"event.json": None} if result.zones.one_price else {}
    taken: set[str] = set()
    for zone in result.zones.priced_names:
        stem = plain = re.sub(r"[^A-Za-z0-9_-]", "_", zone)[:80]
        number = 1
        while stem.lower() in taken:
            number += 1
            stem = f"{plain}_{number}"
        taken.add(stem.lower())
        files[f"event_{stem}.json"] = zone
    return files


def _with_names_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    texts = frame.select_dtypes(exclude="number")  # a zone's prices may be headed "zone"
    named = {column: frame[column].map(as_text) for column in NAME_COLUMNS if column in texts}
    return frame.assign(**named).rename(index=as_text, columns=as_text)
