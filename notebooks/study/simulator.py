"""The way to OCHRE, which lives in an environment of its own, and the measures of a replay."""

import hashlib
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from study.house_fit import DAY

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
ENVIRONMENT = ROOT / ".venv-simulator"
SCRIPT, LOCK = HERE / "in_ochre.py", ROOT / "requirements-simulator.lock"


def simulate(runs: dict[Any, dict[str, Any]]) -> dict[Any, pd.DataFrame]:
    """The record of each run. Records are kept in the environment, so that a rerun resumes."""
    if not (python := ENVIRONMENT / "bin" / "python").exists():
        raise RuntimeError("OCHRE is not installed: run `make simulator`")
    (kept := ENVIRONMENT / "records").mkdir(exist_ok=True)
    code, files, missing = SCRIPT.read_bytes() + LOCK.read_bytes(), {}, {}
    for key, run in runs.items():
        text = json.dumps(run, default=lambda values: np.round(values, 3).tolist())
        files[key] = file = kept / f"{hashlib.sha256(code + text.encode()).hexdigest()[:24]}.csv"
        if not file.exists():
            missing[file] = json.loads(text) | {"file": str(file)}
    if missing:
        with tempfile.TemporaryDirectory() as folder:
            in_order = sorted(missing.values(), key=lambda run: str(run["build"]))
            (todo := Path(folder, "runs.json")).write_text(json.dumps(in_order), encoding="utf-8")
            done = subprocess.run([python, "-E", SCRIPT, todo], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"OCHRE failed:\n{done.stderr[-2000:]}")
    return {key: pd.read_csv(file) for key, file in files.items()}


def swing_kw(load_kw: ArrayLike) -> float:
    """The root mean square distance of a load from the mean of its own day."""
    return float(np.sqrt(np.reshape(load_kw, (-1, DAY)).var(axis=1).mean()))


def flattening(load_kw: ArrayLike, uncontrolled_kw: ArrayLike) -> float:
    """The share of the swing that is gone."""
    return 1 - swing_kw(load_kw) / swing_kw(uncontrolled_kw)


def cold_share(record: pd.DataFrame, under_c: float = 40) -> float:
    """The share of the hot water that was asked for which came out cold."""
    return float(np.average(record["outlet_c"] < under_c, weights=record["wanted_litres"]))
