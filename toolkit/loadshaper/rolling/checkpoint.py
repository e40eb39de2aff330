"""The state of a run, and its copy on disk."""

import hashlib
import os
import time
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.appliances.hvac import HVAC
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError

FORMAT_VERSION = 1
GROUPS = ("learned", "totals")  # the fields that hold arrays by name


@dataclass
class Progress:
    """All that the next slot depends on, and all that has been realized."""

    slot: Ints  # one number: the next slot
    state: Floats
    price: Floats  # in force up to `slot`, and as last announced from there on
    power_kw: Floats
    announced: Floats  # a row for each announcement, padded with NaN
    spent: Floats  # passes and seconds
    slow: Floats  # of `state`; a file without it has no room with a mass
    learned: dict[str, Floats] = field(default_factory=dict)  # a learner's memory
    totals: dict[str, Any] = field(default_factory=dict)  # of a long run's earlier days


class Checkpoint:
    """A file that belongs to one run, which `inputs` identify."""

    def __init__(self, path: str | Path, inputs: list[Any], version: int = FORMAT_VERSION) -> None:
        self.path, self._due, self._version = Path(path), 0.0, version
        self._run = _digest(inputs)

    def load(self, earlier_inputs: Callable[[], list[Any]] = list) -> Progress | None:
        """`earlier_inputs` gives what identified the same run before its homes were corrected."""
        if not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as file:
                arrays = {"slow": np.zeros_like(file["state"])} | dict(file)
            version, run = arrays["format_version"], arrays["run"]
            for group in GROUPS:
                own = [name for name in arrays if name.startswith(f"{group}_")]
                arrays[group] = {name.removeprefix(f"{group}_"): arrays[name] for name in own}
            progress = Progress(**{each.name: arrays[each.name] for each in fields(Progress)})
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self.path} is not a readable checkpoint; remove it to start over"
            ) from None
        if version == self._version and (run == self._run or run == _digest(earlier_inputs())):
            return progress
        raise InputError(
            f"{self.path} holds an unfinished run with other homes or settings; repeat its "
            "command to finish it, or remove the file, or choose another output"
        )

    def save_if_due(self, progress: Progress) -> None:
        """Save about once a second, and less often if saving would take over 5% of the time."""
        if (began := time.monotonic()) < self._due:
            return
        arrays = dict(vars(progress))
        for group in GROUPS:
            arrays |= {f"{group}_{name}": x for name, x in arrays.pop(group).items()}
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, format_version=self._version, run=self._run, **arrays)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}; choose another output"
            ) from None
        finally:
            partial.unlink(missing_ok=True)
        self._due = time.monotonic() + max(1.0, 20 * (time.monotonic() - began))


def is_of_a_whole_run(path: Path) -> bool:
    """Whether a checkpoint is there that holds all days at once, as those of `roll` do."""
    try:
        with np.load(path, allow_pickle=False) as file:
            return bool(file["format_version"] == FORMAT_VERSION)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return False


def with_early_setback(homes: Neighborhood) -> Neighborhood:
    """A table's homes as older checkpoints know them, with the night setback one slot early."""

    def early(each: Appliance) -> Appliance:
        if not (isinstance(each, HVAC) and each.may_drift and each.setpoint_c is not None):
            return each
        names = ("temp_min_c", "temp_max_c", "setpoint_c")
        low, high, set_c = (each.series(name, homes.horizon) for name in names)
        return replace(
            each,
            temp_min_c=np.minimum(low, np.roll(low, -1, 1)),
            temp_max_c=np.maximum(high, np.roll(high, -1, 1)),
            setpoint_c=np.roll(set_c, -1, 1),
        )

    kept: Any = {name: getattr(homes, name) for name in ("target_kw", "base_kw", "pv_kw", "today")}
    with warnings.catch_warnings(action="ignore"):
        return Neighborhood.from_appliances(
            list(map(early, homes.appliances)),
            homes.horizon,
            home_names=homes.home_names,
            relax=True,
            **kept,
        )


def _digest(inputs: list[Any]) -> str:
    digest = hashlib.sha256()
    for each in inputs:
        digest.update(each.tobytes() if isinstance(each, np.ndarray) else repr(each).encode())
    return digest.hexdigest()
