"""The files of a result in zones."""

import re

import pandas as pd

from loadshaper.io.table.cells import as_text
from loadshaper.network.outcome import ZoneOutcome
from loadshaper.network.results import InZones
from loadshaper.pricing.profiles import LoadProfiles

ZONE_FILES = ("zone_prices.csv", "zone_load.csv", "zone_ranking.csv", "home_zones.csv")
FEEDER_FILES = ("voltages.csv", "lines.csv")
NAME_COLUMNS = ["zone", "parent", "feeder_load"]


def zone_files(zones: ZoneOutcome) -> dict[str, str]:
    """The text of each file, by its name."""
    placement, check = zones.placement, zones.check
    places = pd.DataFrame(
        {"zone": [zones.names[zone] for zone in placement.zone_of_home]},
        pd.Index(placement.home_names, name="home"),
    )
    by_name = [zones.table(), places]
    if check and placement.load_of_home is not None:
        places["feeder_load"] = [check.feeder.loads[load].name for load in placement.load_of_home]
        hours = zones.horizon.step_hours
        by_name += [check.voltages(hours), check.lines(hours)]
    frames = [frame.rename(columns=as_text) for frame in (zones.prices(), zones.loads())]
    frames += map(_with_names_as_text, by_name)
    texts = (frame.to_csv(lineterminator="\n") for frame in frames)
    return dict(zip(ZONE_FILES + FEEDER_FILES, texts, strict=False))


def event_files(result: LoadProfiles) -> dict[str, str | None]:
    """The file of each OpenADR event, with its zone; None for the event that is for all homes.

    The names are safe, and differ from each other, on any file system.
    """
    if not isinstance(result, InZones):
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
    named = {column: frame[column].map(as_text) for column in NAME_COLUMNS if column in frame}
    return frame.assign(**named).rename(index=as_text)
