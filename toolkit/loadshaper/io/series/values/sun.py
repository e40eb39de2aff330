"""The column of a weather file that holds the sun."""

import re
from dataclasses import replace

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.units import Unit
from loadshaper.io.series.times.stamps import Stamps, usual_step_s, wall_s

MAX_W_PER_M2 = 1600  # above the sun's strength in space
_NAMES = (
    r"(?<![a-z])ghi(?![a-z])|glob\w*.?hor|^g\(h\)|allsky_sfc_sw_dwn",
    r"short.?wave|(glob\w*|solar).?(ir)?(rad|strahl)|^irradia|^sun_w",
)
_OTHER = (
    r"clear|source|uncert|flag|illum|extra|direct|diffuse|normal|tilt|plane|poa|net|_sum|infra|long"
)
_SIZES = {"": 1, "k": 1e3, "m": 1e6}


def find_sun(source: Source, times: Stamps | None) -> tuple[int, Unit, Stamps | None] | None:
    """The column of global horizontal irradiance, its unit, and the times that it belongs to."""
    names = {c: n.lower() for c, n in enumerate(source.names) if not re.search(_OTHER, n.lower())}
    for column in [c for pattern in _NAMES for c, n in names.items() if re.search(pattern, n)][:1]:
        unit = Unit("W/m²")
        if found := re.search(
            r"(?<![a-z])([km]?)(wh|w|j)(?: ?/ ?|.per.|[ _])?(c?)m", names[column]
        ):
            size = _SIZES[found[1]] * (1e4 if found[3] else 1)
            unit = Unit(found[0], size, 3600 if found[2] == "j" else 1, energy=found[2] != "w")
        elif re.search(r"[(\[](?!h\)).*[a-z]", names[column]):
            return None
        if times and times.instants:
            times = replace(times, clock_s=times.clock_s - usual_step_s(wall_s(times)) // 2)
        elif times and re.match(r"shortwave_radiation(?!_instant)", names[column]):
            times = replace(times, ending=True)  # Open-Meteo's mean of the hour before
        return column, unit, times
    return None
