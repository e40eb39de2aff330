"""The state of a run, and its copy on disk."""

import hashlib
import os
import time
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.arrays import Floats, Ints
from loadshaper.errors import InputError

FORMAT_VERSION = 1


@dataclass
class Progress:
    """All that the next slot depends on, and all that has been realized."""

    slot: Ints  # one number: the next slot
    state: Floats
    price: Floats  # in force up to `slot`, and as last announced from there on
    power_kw: Floats
    announced: Floats  # a row for each announcement, padded with NaN
    spent: Floats  # passes and seconds


class Checkpoint:
    """A file that belongs to one run, which `inputs` identify."""

    def __init__(self, path: str | Path, inputs: list[Any]) -> None:
        self.path, self._due = Path(path), 0.0
        digest = hashlib.sha256()
        for each in inputs:
            digest.update(each.tobytes() if isinstance(each, np.ndarray) else repr(each).encode())
        self._run = digest.hexdigest()

    def load(self) -> Progress | None:
        if not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as file:
                if file["format_version"] == FORMAT_VERSION and file["run"] == self._run:
                    return Progress(**{field.name: file[field.name] for field in fields(Progress)})
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self.path} is not a readable checkpoint; remove it to start over"
            ) from None
        raise InputError(
            f"{self.path} holds an unfinished run with other homes or settings; repeat its "
            "command to finish it, or remove the file, or choose another output"
        )

    def save_if_due(self, progress: Progress) -> None:
        """Save about once a second, and less often if saving would take over 5% of the time."""
        if (began := time.monotonic()) < self._due:
            return
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, format_version=FORMAT_VERSION, run=self._run, **vars(progress))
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
