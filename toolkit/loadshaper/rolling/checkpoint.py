"""A run that saves its progress as it goes, and resumes from it."""

import json
import os
import time
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.errors import warn
from loadshaper.rolling import earlier, loop
from loadshaper.rolling.fingerprint import differences, fingerprint
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.setters import PriceSetter
from loadshaper_core.errors import InputError

FORMAT_VERSION = 4
MODEL_REVISION = 2  # raise it with each correction that changes what a run realizes
GROUPS = ("learned", "records")  # the fields of Progress that hold arrays by name
KIND = "kind of result"
WITHOUT_GROUPS = 3  # the format of release 0.3.0
# On possible days, that release listed the days and the prices that it had drawn from the inputs.
NOT_LISTED_ON_POSSIBLE_DAYS = ("homes' ", "prices", "reliability", "revenue_neutral", KIND)


class Checkpoint:
    """A file that belongs to one run."""

    def __init__(self, path: Path, run: Run, setter: PriceSetter, recorder: loop.Recorder) -> None:
        self.path, self._run, self._setter, self._recorder = path, run, setter, recorder
        self._fingerprint, self._due = fingerprint(run.inputs | {KIND: recorder.keeps}), 0.0

    def load(self) -> Progress | None:
        """The progress that the file holds; None if the run must start from its first slot."""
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
            progress = self._listed(arrays) if version >= WITHOUT_GROUPS else self._earlier(arrays)
        except InputError:
            raise
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self.path} is not a readable checkpoint; remove it to start over"
            ) from None
        if progress and revision < MODEL_REVISION:
            warn(
                f"{self.path} was made before a correction of the model. Its {progress.slot:,} "
                "slots are kept as they were, and the rest follow the corrected model; for a run "
                "that follows it throughout, remove the file and start over"
            )
        return progress

    def _listed(self, arrays: dict[str, Any]) -> Progress | None:
        """Of a file that lists the inputs of its run."""
        inputs, older = json.loads(str(arrays["inputs"])), arrays["format_version"] < FORMAT_VERSION
        changed = differences(inputs, self._fingerprint)
        if older and self._run.study.sources and "prices" in inputs:
            changed = [name for name in changed if not name.startswith(NOT_LISTED_ON_POSSIBLE_DAYS)]
            if not changed:
                warn(
                    f"{self.path} is from release 0.3.0, whose runs on possible days repeated what "
                    "each day should draw anew. So this run starts again from its first day"
                )
                return None
        values = {name: each if each.ndim else each.item() for name, each in arrays.items()}
        values |= {group: earlier.group_of(values, group) for group in GROUPS}
        if older and KIND in changed and self._recorder.keeps == "totals":
            changed.remove(KIND)  # that release kept the schedules of any run in zones
        if changed:
            raise self._of_another_run(f"it differs in: {', '.join(changed[:5])}")
        if older:
            values |= earlier.by_group(values, self._run, self._recorder)
        return Progress(**{each.name: values[each.name] for each in fields(Progress)})

    def _earlier(self, arrays: dict[str, Any]) -> Progress:
        if reason := earlier.why_another_run(arrays, self._run, self._setter, self._recorder):
            raise self._of_another_run(reason)
        warn(
            f"{self.path} is from an earlier release, which did not list its homes and settings. "
            "The start of its run fits this command, but a small change would go unnoticed"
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
