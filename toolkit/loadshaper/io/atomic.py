"""Outputs that appear whole or not at all."""

import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from loadshaper_core.errors import InputError


@contextmanager
def staged_folder(folder: str | Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends well.

    Other files there are kept.
    """
    folder = Path(folder)
    try:
        with tempfile.TemporaryDirectory(
            prefix=".partial-", dir=_existing_parent(folder)
        ) as scratch:
            staged = Path(scratch, "files")
            staged.mkdir()
            yield staged
            if not folder.exists():
                folder.parent.mkdir(parents=True, exist_ok=True)
                staged.rename(folder)
                return
            files = sorted(staged.iterdir())
            for file in files:
                if (folder / file.name).is_dir():
                    raise InputError(f"{folder / file.name} is a folder; choose another output")
            _replace_all(files, folder)
    except OSError as error:
        raise _unwritable(folder, error) from None


@contextmanager
def staged_file(path: str | Path) -> Iterator[Path]:
    """A scratch path whose file replaces `path` if the block ends well."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    with staged_folder(path.parent) as staged:
        yield staged / path.name


def check_writable(folder: str | Path, names: Iterable[str] = ()) -> None:
    """Raise now, and not after long work, if files of these names cannot be written there.

    Only trying tells: permissions say nothing of a disk that is full or mounted read-only.
    """
    folder, parent = Path(folder), _existing_parent(folder)
    missing = [part for part in folder.parts[len(parent.parts) :] if part != ".."]
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=parent) as scratch:
            Path(scratch, *missing).mkdir(parents=True, exist_ok=True)
            Path(scratch, *missing, "probe").write_bytes(b"0")
        taken = [folder / name for name in names if (folder / name).is_dir()]
    except OSError as error:
        raise _unwritable(folder, error) from None
    if taken:
        raise InputError(f"{taken[0]} is a folder; choose another output")


def _existing_parent(folder: str | Path) -> Path:
    """The folder, or its nearest ancestor that exists."""
    try:
        existing = next(
            path
            for path in (Path(folder), *Path(folder).parents)
            if path.exists() or path.is_symlink()
        )
    except OSError as error:
        raise _unwritable(folder, error) from None
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, where a folder is needed; choose another output")
    return existing


def write_text(path: Path, text: str) -> None:
    """Write UTF-8. Bytes of a file's name that are not UTF-8 become escapes, and lose no result."""
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_json(path: str | Path, data: Any) -> None:
    with staged_file(path) as staged:
        staged.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _unwritable(folder: str | Path, error: OSError) -> InputError:
    return InputError(f"cannot write to {folder}: {error.strerror}; choose another output")


def _replace_all(files: list[Path], folder: Path) -> None:
    """Never leave a mix of old and new files. One file alone is replaced in a single step."""
    if len(files) == 1:
        files[0].replace(folder / files[0].name)
        return
    aside = Path(tempfile.mkdtemp(prefix=".previous-", dir=folder))
    try:
        for file in files:
            if (old := folder / file.name).exists() or old.is_symlink():
                old.rename(aside / file.name)
        for file in files:
            file.replace(folder / file.name)
    except BaseException:
        for file in files:
            if not file.exists():
                (folder / file.name).unlink(missing_ok=True)
        for old in list(aside.iterdir()):
            old.rename(folder / old.name)  # should this fail too, `aside` keeps the old files
        aside.rmdir()
        raise
    shutil.rmtree(aside, ignore_errors=True)
