"""Commands in fresh processes, with this code or with that of the last release."""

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
RELEASE, NOW = "0.2.0", "now"
RELEASE_COMMIT = "6d028e0"
FOLDER = tempfile.TemporaryDirectory()
Figures = dict[str, float]


class NoRelease(Exception):
    """This copy of the project lacks its history."""


@cache
def libraries(version: str) -> list[Path]:
    """The folders that hold the packages, that of `loadshaper` first."""
    if version == NOW:
        return [ROOT / "toolkit", ROOT / "lib"]
    try:
        words = ["git", "-C", str(ROOT), "archive", RELEASE_COMMIT, "lib"]
        packed = subprocess.run(words, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise NoRelease(f"git has no commit {RELEASE_COMMIT}; clone the whole history") from None
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(Path(FOLDER.name, version), filter="data")
    return [Path(FOLDER.name, version, "lib")]


def python(version: str, *words: str, **variables: str) -> tuple[Figures, str]:
    """Wall time, and the processor time and peak memory of all processes; and what was printed."""
    path = os.pathsep.join(map(str, libraries(version)))
    environment, cpu_before = os.environ | {"PYTHONPATH": path} | variables, _children_seconds()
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
    figures = {
        "wall_seconds": time.perf_counter() - began,
        "cpu_seconds": _children_seconds() - cpu_before,
        "memory_gb": max(sizes) / 1e9,
    }
    return figures, printed


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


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
        return next(libraries(RELEASE)[0].rglob("template.csv"))
    except NoRelease:
        return next(libraries(NOW)[0].rglob("template.csv"))
