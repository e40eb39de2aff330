"""Results as files."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import loadshaper
from loadshaper.io.atomic import staged_folder
from loadshaper.pricing.solution import Solution
from loadshaper.response.schedules import Response
from loadshaper.rolling.rollout import Rollout

FORMAT_VERSION = 1


def save_result(
    result: Solution | Response,
    folder: str | Path,
    *,
    report: str | None = None,
    notes: dict[str, Any] | None = None,
    response: Response | None = None,
    event: dict[str, Any] | None = None,
) -> list[str]:
    """Write a result's files into `folder`, all or none, and return their names.

    report: the text of report.html. notes: more entries for summary.json.
    response: the homes' answer to a Solution, for schedules.npz. event: for event.json.
    """
    frame = result.to_frame()
    summary: dict[str, Any] = {"format_version": FORMAT_VERSION} | result.summary() | (notes or {})
    summary["versions"] = {
        "loadshaper": loadshaper.__version__,
        "python": platform.python_version(),
    }
    summary["versions"] |= {name: version(name) for name in ("numpy", "numba", "daqp")}
    with staged_folder(folder) as staged:
        frame.drop(columns="price").to_csv(staged / "load.csv")
        if isinstance(result, Solution | Rollout):
            frame["price"].to_csv(staged / "prices.csv")
            summary["settings"] = result.settings
        if response := result if isinstance(result, Response) else response:
            np.savez_compressed(staged / "schedules.npz", **_schedules(response))
        if event is not None:
            (staged / "event.json").write_text(json.dumps(event, indent=2) + "\n", encoding="utf-8")
        if isinstance(result, Response):
            result.by_home().rename(index=_as_text).to_csv(staged / "bills.csv", encoding="utf-8")
        if isinstance(result, Rollout):
            result.announcements().to_csv(staged / "announcements.csv", index=False)
        if report is not None:
            (staged / "report.html").write_text(report, encoding="utf-8")
        text = json.dumps(summary, indent=2, default=lambda value: np.asarray(value).tolist())
        (staged / "summary.json").write_text(text + "\n", encoding="utf-8")
        return sorted(file.name for file in staged.iterdir())


def _schedules(response: Response) -> dict[str, Any]:
    homes = response._physics()[0]
    arrays = {"power": response.power_kw, "home": homes.home, "appliance": homes.appliance}
    if homes.appliances:
        unit = np.empty(len(homes.home), "U8")
        for each, rows in homes.appliance_rows():
            unit[rows] = each.unit
        arrays |= {"state": response.states(), "state_unit": unit}
    return arrays


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a home's name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
