"""Whole commands at growing sizes, each in a fresh process."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

SIZES = (1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)


def command(line: str) -> dict[str, Any]:
    """Run `loadshaper line`: wall time from start to exit, and the peak memory of its processes."""
    with tempfile.TemporaryDirectory() as out:
        began, peak_bytes = time.perf_counter(), 0
        words = [sys.executable, "-m", "loadshaper", *line.split(), "--out", out]
        with psutil.Popen(words, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
                time.sleep(0.1)
        wall_seconds = time.perf_counter() - began
        if process.returncode:
            raise RuntimeError(f"loadshaper {line} failed")
        summary = json.loads(Path(out, "summary.json").read_text())
    kept = (
        "homes",
        "objective",
        "evaluations",
        "seconds",
        "gap",
        "certify_seconds",
        "comfort_violations",
    )
    figures = {name: summary[name] for name in kept if name in summary}
    return {"command": line, "wall_seconds": wall_seconds, "memory_gb": peak_bytes / 1e9} | figures


def sizes() -> list[dict[str, Any]]:
    command("price --homes 10")  # fills Numba's cache
    return [command(f"price --homes {homes}") for homes in SIZES]


def others() -> list[dict[str, Any]]:
    lines = (
        "price --homes 100000 --no-sample",
        "price --homes 1000000 --max-passes 1",
        "price --homes 1000000 --max-passes 200",
        "price --homes 100000 --workers 2",
        "price --homes 250 --certify-passes 150",
        "price --homes 250 --certify",
        "roll --homes 100 --days 7",
    )
    return list(map(command, lines))
