"""What a second thread gains, beside what the machine lets it gain at that moment."""

import hashlib
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import loadshaper as ls
from loadshaper.response.threads import threaded

Work = Callable[[], object]


def measure(
    counts: Sequence[int] = (5_000, 20_000), repeats: int = 5, calls: int = 8
) -> list[dict[str, Any]]:
    """Hashing shares nothing between threads, so its gain shows whether two cores were free."""
    price, blocks = ls.random_price(), [bytes(2**20)] * 64
    works: dict[str, list[Work]] = {}
    for homes in counts:
        both = [ls.KernelFollowers(ls.Population(homes), threads=count) for count in (1, 2)]
        if (both[0].sums(price).load_kw != both[1].sums(price).load_kw).any():
            raise RuntimeError("two threads give other bits than one")
        passes: list[Work] = [partial(each.sums, price, jacobian=True) for each in both]
        works[f"a pass with the Jacobian, {homes:,} homes"] = passes
    works["SHA-256 of 64 MiB"] = [partial(threaded, hashlib.sha256, blocks, n) for n in (1, 2)]
    # repeats x works x threads
    seconds = np.array(
        [
            [[_fastest(work, calls) for work in two] for two in works.values()]
            for _ in range(repeats)
        ]
    )
    gains = seconds[:, :, 0] / seconds[:, :, 1]
    return [
        {
            "work": name,
            "one_thread_ms": 1e3 * float(np.median(seconds[:, i, 0])),
            "gain": float(np.median(gains[:, i])),
            "least_gain": float(gains[:, i].min()),
            "most_gain": float(gains[:, i].max()),
        }
        for i, name in enumerate(works)
    ]


def _fastest(work: Work, calls: int) -> float:
    """Of calls in a row, as a solve makes them. Other work on the machine can only add time."""
    seconds = []
    for _ in range(calls):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)
