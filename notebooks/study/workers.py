"""Many cases side by side."""

from collections.abc import Callable, Iterable
from typing import Any

import joblib

from study import settings


def on_all_cores(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    """`function(*case)` for each case, in order. The function may be defined in a notebook.

    All cases see params.yaml as it is now, even if it is edited while they run.
    """
    pool, now = joblib.Parallel(n_jobs=min(joblib.cpu_count(), 8), batch_size=1), settings.current()
    return pool(joblib.delayed(_under)(now, function, case) for case in cases)


def _under(chosen: settings.Params, function: Callable[..., Any], case: tuple[Any, ...]) -> Any:
    with settings.held(chosen):
        return function(*case)
