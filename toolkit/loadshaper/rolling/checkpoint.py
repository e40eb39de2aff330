"""A run that saves its progress as it goes, and resumes from it."""

import json
import os
import time
import warnings
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.progress import bar
from loadshaper.rolling import earlier, loop
from loadshaper.rolling.fingerprint import differences, fingerprint
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper_core.errors import InputError, InputWarning

FORMAT_VERSION = 3
MODEL_REVISION = 1  # raise it with each correction that changes what a run realizes
GROUPS = ("learned", "records")  # the fields of Progress that hold arrays by name


def run_to_end(
    run: Run, recorder: loop.Recorder, checkpoint: str | Path | None, show_progress: bool
) -> Progress:
    """Carry out all slots of a run, or those that its `checkpoint` file has yet to."""
    file = None if checkpoint is None else Checkpoint(Path(checkpoint), run, recorder)
    progress = (file and file.load()) or Progress.at_start(run.timetable)
    began = time.perf_counter() - progress.seconds
    with bar("rolling", run.timetable.slots, "slots", show_progress) as shown:
        shown.update(progress.slot)

        def each_slot(segment: Segment) -> None:
            loop.step(run, segment, progress)
            progress.seconds = time.perf_counter() - began
            shown.update()
            if file:
                file.save_if_due(progress)

        loop.run_slots(run, progress, recorder, each_slot, run.timetable.slots)
    return progress


class Checkpoint:
    """A file that belongs to one run."""

    def __init__(self, path: Path, run: Run, recorder: loop.Recorder) -> None:
        self.path, self._run, self._recorder, self._due = path, run, recorder, 0.0
        self._fingerprint = fingerprint(run.inputs | {"kind of result": recorder.keeps})

    def load(self) -> Progress | None:
        """The progress that the file holds; None if there is no file."""
        if not self.path.exists():
            return None
        try:
            with np.load(self.path, allow_pickle=False) as file:
                arrays = dict(file)
            version, revision = int(arrays["format_version"]), int(arrays.get("model_revision", 0))
            if version > FORMAT_VERSION or revision > MODEL_REVISION:
                raise InputError(
                    f"{self.path} was written by a later version of loadshaper; finish the run "
                    "with that version, or remove the file to start over"
                )
            progress = self._current(arrays) if version == FORMAT_VERSION else self._earlier(arrays)
        except InputError:
            raise
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self.path} is not a readable checkpoint; remove it to start over"
            ) from None
        if revision < MODEL_REVISION:
            warnings.warn(
                f"{self.path} was made before a correction of the model. Its {progress.slot:,} "
                "slots are kept as they were, and the rest follow the corrected model; for a run "
                "that follows it throughout, remove the file and start over",
                InputWarning,
                stacklevel=4,
            )
        return progress

    def _current(self, arrays: dict[str, Any]) -> Progress:
        if changed := differences(json.loads(str(arrays["inputs"])), self._fingerprint):
            raise self._of_another_run(f"it differs in: {', '.join(changed[:5])}")
        values = {name: each if each.ndim else each.item() for name, each in arrays.items()}
        values |= {group: earlier.group_of(arrays, group) for group in GROUPS}
        return Progress(**{each.name: values[each.name] for each in fields(Progress)})

    def _earlier(self, arrays: dict[str, Any]) -> Progress:
        if reason := earlier.why_another_run(arrays, self._run, self._recorder):
            raise self._of_another_run(reason)
        warnings.warn(
            f"{self.path} is from an earlier release, which did not list its homes and settings. "
            "The start of its run fits this command, but a small change would go unnoticed",
            InputWarning,
            stacklevel=5,
        )
        return earlier.migrated(arrays, self._run, self._recorder)

    def _of_another_run(self, reason: str) -> InputError:
        return InputError(
            f"{self.path} holds an unfinished run with other homes or settings ({reason}); repeat "
            "its command to finish it, or remove the file, or choose another output"
        )

    def save_if_due(self, progress: Progress) -> None:
        """Save about once a second, and less often if saving would take over 5% of the time."""
        if (began := time.monotonic()) >= self._due:
            self.save(progress)
            self._due = time.monotonic() + max(1.0, 20 * (time.monotonic() - began))

    def save(self, progress: Progress) -> None:
        """Replace the file, whole or not at all."""
        arrays = dict(vars(progress))
        for group in GROUPS:
            arrays |= {f"{group}_{name}": values for name, values in arrays.pop(group).items()}
        arrays |= {"format_version": FORMAT_VERSION, "model_revision": MODEL_REVISION}
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with partial.open("wb") as file:
                    np.savez(file, inputs=json.dumps(self._fingerprint), **arrays)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(self.path)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}; choose another output"
            ) from None
