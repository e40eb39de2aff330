"""What a long run writes as it goes, in a folder beside its checkpoint."""

import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib.format import open_memmap

from loadshaper.appliances.cycle import Cycle
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.respond import Response
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError

MAX_SCHEDULE_VALUES = 50_000_000  # rows x slots


class Parts:
    """A table for each time segment and, up to a size, the schedules and states."""

    def __init__(self, checkpoint: str | Path, homes: Neighborhood, slots: int) -> None:
        self.folder, rows = Path(checkpoint).with_suffix(".parts"), len(homes.weight)
        self.has_schedules, self._labels = rows * slots <= MAX_SCHEDULE_VALUES, labels_of(homes)
        self._files = {name: self.folder / f"{name}.npy" for name in ("power", "state")}
        self._shapes = {"power": (rows, slots), "state": (rows, slots + 1)}
        self._cycles = np.zeros(rows, bool)
        for each, which in homes.appliance_rows():
            self._cycles[which] = isinstance(each, Cycle)
        self._checkpoint = checkpoint

    def write(self, slots: slice, done: Response, states: Callable[[], Floats]) -> None:
        """Add the segment that was run in `slots`. `states` simulates it, if that is needed."""
        if slots.start and self.has_schedules and not all(map(Path.exists, self._files.values())):
            raise InputError(f"{self.folder} is gone; remove {self._checkpoint} too, to start over")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            done.to_frame().to_csv(self.folder / f"from-slot-{slots.start:06d}.csv")
            if self.has_schedules:
                for name, values in (("power", done.power_kw), ("state", states())):
                    # Column by column, so that a segment is one stretch of the file.
                    mode = "r+" if slots.start else "w+"
                    whole = open_memmap(self._files[name], mode, float, self._shapes[name], True)
                    if name == "state" and slots.start:  # a cycle's energy so far counts on
                        values += ((whole[:, slots.start] - values[:, 0]) * self._cycles)[:, None]
                    whole[:, slots.start : slots.start + values.shape[1]] = values
                    whole.flush()
        except OSError as error:
            raise InputError(
                f"cannot write to {self.folder}: {error.strerror}; choose another output"
            ) from None

    def save_schedules(self, path: Path) -> None:
        """Write schedules.npz without holding it in memory."""
        np.savez(path, **self._labels)  # type: ignore[arg-type]
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for file in self._files.values():
                with file.open("rb") as source, archive.open(file.name, "w") as member:
                    shutil.copyfileobj(source, member)

    def remove(self) -> None:
        for file in [*self._files.values(), *self.folder.glob("from-slot-*.csv")]:
            file.unlink(missing_ok=True)
        with suppress(OSError):  # someone has put other files there
            self.folder.rmdir()


def labels_of(homes: Neighborhood) -> dict[str, np.ndarray]:
    """What schedules.npz says of each row."""
    labels = {"home": homes.home, "appliance": homes.appliance}
    if homes.appliances:
        labels["state_unit"] = unit = np.empty(len(homes.home), "U8")
        for each, rows in homes.appliance_rows():
            unit[rows] = each.unit
    return labels
