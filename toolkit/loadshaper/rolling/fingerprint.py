"""Knowing a run's inputs again, also on a processor that rounds otherwise.

A hash would change with the last bit of a sine or a logarithm. So numbers are reduced to a weighted
sum, which is compared within a tolerance far below any edit.
"""

import hashlib
from typing import Any

import numpy as np

TOLERANCE = 1e-12  # of the sum of magnitudes
GOLDEN_RATIO = 0.6180339887498949  # its multiples give each place a weight of its own
Fingerprint = dict[str, tuple[str, float, float]]


def fingerprint(inputs: dict[str, Any]) -> Fingerprint:
    """For each input that is not None: what must match exactly, a weighted sum, and its scale."""
    return {name: _reduced(value) for name, value in inputs.items() if value is not None}


def differences(one: Fingerprint, other: Fingerprint) -> list[str]:
    """The names of the inputs that differ."""

    def same(name: str) -> bool:
        if name not in one or name not in other:
            return False
        (exact, total, scale), (other_exact, other_total, _) = one[name], other[name]
        return exact == other_exact and abs(total - other_total) <= TOLERANCE * scale

    return [name for name in one | other if not same(name)]


def _reduced(value: Any) -> tuple[str, float, float]:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        return _digest(repr(array.tolist()).encode()), 0.0, 0.0
    numbers = array.astype(float).ravel()
    finite = np.isfinite(numbers)
    weights = 1 + np.flatnonzero(finite) * GOLDEN_RATIO % 1
    terms = weights * numbers[finite]
    exact = _digest(repr(array.shape).encode() + np.packbits(finite).tobytes())
    return exact, float(terms.sum()), float(np.abs(terms).sum())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
