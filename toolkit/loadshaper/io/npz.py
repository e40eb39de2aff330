"""Neighborhoods as .npz files. docs/files.md describes the layout."""

import math
import warnings
import zipfile
import zlib
from collections.abc import Collection
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.qps import EXTRAS
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.homes.source import Context, HomeBatch, HomeSource
from loadshaper.io.atomic import staged_file
from loadshaper.memory import require_memory
from loadshaper_core.arrays import numbers, per_slot
from loadshaper_core.errors import InfeasibleError, InputError, InputWarning
from loadshaper_core.horizon import Horizon, time_zone

FORMAT_VERSIONS = (1, 2)  # the first is written wherever it is enough
MAX_UNPACKED_BYTES = 8e9
# Each array in the file, and the attribute that holds it.
REQUIRED = {name: f"{name}_kw" for name in ("desired", "power_min", "power_max")}
REQUIRED |= {n: n for n in ("state_min", "state_max", "weight", "decay", "home", "appliance")}
OPTIONAL = {"target": "target_kw"} | {n: n for n in ("outdoor_c", "base_kw", "pv_kw")}
SINCE_2 = (*EXTRAS, "today")
OPTIONAL |= {name: name for name in SINCE_2}
TEXTS = ("home_names", "home_zones", "home_feeder_loads", "relaxed")
SETTINGS = ("format_version", "step_minutes", "start", "timezone")


def save_neighborhood(neighborhood: Neighborhood, path: str | Path) -> None:
    """Write a neighborhood's arrays, without the physical description of its appliances.

    Parameters
    ----------
    neighborhood : Neighborhood
        The homes.
    path : str or Path
        The .npz file to write.
    """
    neighborhood = in_memory(neighborhood)
    horizon = neighborhood.horizon
    arrays = {key: getattr(neighborhood, name) for key, name in (REQUIRED | OPTIONAL).items()}
    arrays |= {name: getattr(neighborhood, name) or None for name in TEXTS}
    version = 2 if any(arrays[name] is not None for name in SINCE_2) else 1
    arrays |= {"format_version": version, "step_minutes": horizon.step_minutes}
    if horizon.start is not None:
        zone = horizon.start.tzinfo
        arrays |= {
            "start": horizon.start.isoformat(),
            "timezone": zone.key if isinstance(zone, ZoneInfo) else None,
        }
    with staged_file(path) as staged, staged.open("wb") as file:
        np.savez_compressed(file, **{key: each for key, each in arrays.items() if each is not None})


def load_neighborhood(path: str | Path, *, relax: bool = False) -> Neighborhood:
    """Read a neighborhood from an .npz file, and check it.

    Parameters
    ----------
    path : str or Path
        The file.
    relax : bool
        Move state bounds that no schedule can meet, instead of raising an error.

    Returns
    -------
    Neighborhood
    """
    arrays, horizon = _read(path, (*REQUIRED, *OPTIONAL, *TEXTS))
    given: dict[str, Any] = {
        name: arrays[key] for key, name in (REQUIRED | OPTIONAL).items() if key in arrays
    }
    given |= {
        name: tuple(arrays[name].astype(str).ravel().tolist()) for name in TEXTS if name in arrays
    }
    try:
        return Neighborhood(**given, horizon=horizon, relax=relax)
    except InfeasibleError as error:
        raise InfeasibleError(f"{path}: {error}", error.problems) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class NeighborhoodFile(HomeSource):
    """An .npz file whose homes are read only where they are needed, such as on Dask workers.

    Parameters
    ----------
    path : str or Path
        The file, which every worker must be able to read.
    relax : bool
        Move bounds that no schedule can meet, instead of raising an error.
    """

    homes: int
    horizon: Horizon

    def __init__(self, path: str | Path, *, relax: bool = False) -> None:
        self.path, self.relax = Path(path).resolve(), relax
        arrays, self.horizon = _read(path, ("home", "home_names", "target", "outdoor_c", "today"))
        self.homes = np.size(arrays.get("home_names", np.unique(arrays["home"])))
        self.target_kw, self.outdoor_c, self.today = (
            per_slot(f"{path}: {key}", arrays[key], self.horizon.slots) if key in arrays else None
            for key in ("target", "outdoor_c", "today")
        )

    @property
    def context(self) -> Context:
        return Context(self.target_kw, self.outdoor_c, self.today)

    def with_today(self, today: ArrayLike) -> "NeighborhoodFile":
        with warnings.catch_warnings(action="ignore"):  # said when this one was opened
            other = NeighborhoodFile(self.path, relax=self.relax)
        other.horizon, other.today = self.horizon, per_slot("today", today, self.horizon.slots)
        return other

    @property
    def relaxed(self) -> tuple[str, ...]:
        """A sentence for each relaxed constraint. With `relax`, this reads the whole file."""
        if self.relax:
            return load_neighborhood(self.path, relax=True).relaxed
        with warnings.catch_warnings(action="ignore"):
            return tuple(np.ravel(_read(self.path, ("relaxed",))[0].get("relaxed", ())).tolist())

    def batch(self, first: int, last: int) -> HomeBatch:
        return self._neighborhood.batch(first, last)

    @cached_property
    def _neighborhood(self) -> Neighborhood:
        homes = load_neighborhood(self.path, relax=self.relax)
        return homes if self.today is None else homes.with_today(self.today)


def _read(path: str | Path, wanted: Collection[str]) -> tuple[dict[str, Any], Horizon]:
    try:
        with zipfile.ZipFile(path) as archive:
            shapes = _checked_shapes(archive, wanted)
        with np.load(path, allow_pickle=False) as file:
            arrays = {key: file[key] for key in (*wanted, *SETTINGS) if key in shapes}
        version = _whole(arrays, "format_version") if "format_version" in arrays else 1
        if version not in FORMAT_VERSIONS:
            raise InputError(
                f"its format_version is {arrays['format_version']}, and this release reads "
                "1 and 2; a higher one needs a newer loadshaper"
            )
        if missing := [key for key in (*REQUIRED, *SETTINGS[:2]) if key not in shapes]:
            raise InputError(f"it lacks {', '.join(missing)}; see docs/files.md for the layout")
        if len(shapes["desired"]) != 2:
            raise InputError(f"desired has shape {shapes['desired']}, and must be rows x slots")
        known = {*REQUIRED, *OPTIONAL, *TEXTS, *SETTINGS} - set(SINCE_2 if version == 1 else ())
        arrays = {key: values for key, values in arrays.items() if key in known}
        if unused := sorted(set(shapes) - known):
            warnings.warn(
                f"{path}: these arrays are not used: {', '.join(unused)}", InputWarning, 3
            )
        return arrays, Horizon(shapes["desired"][1], _whole(arrays, "step_minutes"), _start(arrays))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}; check the path") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a whole .npz file ({error}); save it again with numpy.savez"
        ) from None


def _checked_shapes(
    archive: zipfile.ZipFile, wanted: Collection[str]
) -> dict[str, tuple[int, ...]]:
    """Each array's shape, from headers alone, so that a huge file is refused before it is read."""
    shapes, sizes = {}, {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            key, npy = member.removesuffix(".npy"), np.lib.format
            with archive.open(member) as file:
                old = npy.read_magic(file) == (1, 0)
                shapes[key], _, dtype = (
                    npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                )(file)
            if dtype.hasobject and key in (*wanted, *SETTINGS):
                raise InputError(
                    f"{key} holds pickled objects, which are not safe to load; save it as numbers "
                    "or as text, with numpy.array(values, dtype=str)"
                )
            sizes[key] = math.prod(shapes[key]) * max(dtype.itemsize, 8)
    if (total := sum(sizes.values())) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to {total / 1e9:,.1f} GB; the limit is {MAX_UNPACKED_BYTES / 1e9:g} GB"
        )
    require_memory(2 * sum(sizes.get(key, 0) for key in wanted), "reading it")
    return shapes


def _whole(arrays: dict[str, Any], key: str) -> int:
    value = numbers(key, arrays[key])
    if value.size != 1 or value.item() % 1:
        raise InputError(f"{key} must be one whole number, not {value}")
    return int(value.item())


def _start(arrays: dict[str, Any]) -> datetime | None:
    if "start" not in arrays:
        return None
    try:
        start = datetime.fromisoformat(str(arrays["start"]))
    except ValueError:
        raise InputError(f"start must be an ISO 8601 time, not {arrays['start']}") from None
    if "timezone" not in arrays:
        return start
    zone = time_zone(str(arrays["timezone"]))
    return start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
