"""Sharing work between threads. The kernel releases the GIL, so they run side by side."""

import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def threaded(function: Callable[[Any], Any], items: Sequence[Any], threads: int = 0) -> list[Any]:
    """`map`, in order. The caller works too, so a helper that wakes late delays nothing."""
    threads = threads or usable_cores()
    results: list[Any] = [None] * len(items)
    waiting = deque(enumerate(items))

    def work() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = function(item)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the others stop too

    count = min(threads, len(items)) - 1
    helpers = [_pool(threads - 1, os.getpid()).submit(work) for _ in range(count)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="loadshaper")
