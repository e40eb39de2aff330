"""Commands in fresh processes, with this code or with that of release 0.1.0."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
RELEASE, NOW = "710bce3", "now"
FOLDER = tempfile.TemporaryDirectory()
Figures = dict[str, float]


class NoRelease(Exception):
    """This copy of the project lacks its history."""


@cache
def library(version: str) -> Path:
    """The folder that holds the package."""
    if version == NOW:
        return ROOT / "toolkit"
    try:
        words = ["git", "-C", str(ROOT), "archive", version, "lib"]
        packed = subprocess.run(words, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise NoRelease(f"git has no commit {version} here; clone the whole history") from None
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(Path(FOLDER.name, version), filter="data")
    return Path(FOLDER.name, version, "lib")


def python(version: str, *words: str, **variables: str) -> tuple[Figures, str]:
    """Wall time from start to exit and the peak memory of all processes; and what was printed."""
    environment = (
        os.environ | {"PYTHONPATH": f"{library(version)}{os.pathsep}{ROOT / 'lib'}"} | variables
    )
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    sizes, done, began = [0], threading.Event(), time.perf_counter()
    process = psutil.Popen(
        [sys.executable, *words],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes.append(sum(each.memory_info().rss for each in family))

    threading.Thread(target=watch, daemon=True).start()
    printed = process.communicate()[0]
    done.set()
    if process.returncode:
        raise RuntimeError(f"{' '.join(words)} failed ({version}):\n{printed[-2000:]}")
    return {"wall_seconds": time.perf_counter() - began, "memory_gb": max(sizes) / 1e9}, printed


def command(version: str, line: str, *files: str | Path, **variables: str) -> tuple[Figures, str]:
    """Run `loadshaper line`, with a file for each {}. The figures include its summary."""
    paths = map(str, files)
    words = [next(paths) if word == "{}" else word for word in line.split()]
    with tempfile.TemporaryDirectory() as out:
        figures, printed = python(version, "-m", "loadshaper", *words, "--out", out, **variables)
        return json.loads(Path(out, "summary.json").read_text()) | figures, printed


@cache
def warm(version: str) -> None:
    """Fill Numba's cache, and Python's."""
    command(version, "price --homes 10")
    command(version, "roll {} --days 1 --reprice-minutes 1440", template())


@cache
def timed(version: str, line: str, *files: str | Path) -> Figures:
    """A command with warm caches. Parts that need the same one share its run."""
    warm(version)
    return command(version, line, *files)[0]


def template() -> Path:
    """The release's sample table, which both versions can read; or else the present one."""
    try:
        return next(library(RELEASE).rglob("template.csv"))
    except NoRelease:
        return next(library(NOW).rglob("template.csv"))
