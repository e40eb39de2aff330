"""Refusing work that cannot fit, before anything is allocated."""

import sys
from pathlib import Path

import psutil

from loadshaper_core.errors import InputError

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """Free memory, or less if the limit of a container or of `ulimit` is lower."""
    limits = [psutil.virtual_memory().available]
    for path in map(Path, CONTAINER_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    if sys.platform == "linux":  # other systems do not enforce these
        process = psutil.Process()
        used = process.memory_info()
        for which, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(which)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return min(limits)


def require_memory(needed_bytes: float, task: str, free_bytes: float | None = None) -> None:
    """Raise unless `needed_bytes` are free for `task`, by default on this machine."""
    if needed_bytes > (free := available_bytes() if free_bytes is None else free_bytes):
        raise InputError(
            f"{task} needs about {needed_bytes / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            "are free; use fewer homes, longer slots or a larger machine"
        )
