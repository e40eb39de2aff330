"""Results as files."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import loadshaper
from loadshaper.io.atomic import staged_folder, write_text
from loadshaper.io.table.cells import as_text
from loadshaper.output.zones import part_files
from loadshaper.pricing.respond import Response
from loadshaper.pricing.solution import Solution
from loadshaper.rolling.parts import labels_of
from loadshaper.rolling.results import LongRollout, RollingResult, Rollout

FORMAT_VERSION = 1


def save_result(
    result: Solution | Response | LongRollout,
    folder: str | Path,
    *,
    report: str | None = None,
    notes: dict[str, Any] | None = None,
    response: Response | None = None,
    files: dict[str, str] | None = None,
) -> list[str]:
    """Write a result's files into a folder, all or none.

    Parameters
    ----------
    result : Solution, Response, Rollout or LongRollout
        What to write.
    folder : str or Path
        Where to write it. Other files there are kept.
    report : str, optional
        The text of report.html, as from `report_html`.
    notes : dict, optional
        More entries for summary.json.
    response : Response, optional
        The homes' response to a `Solution`, for schedules.npz.
    files : dict, optional
        More texts to write, by file name.

    Returns
    -------
    list of str
        The names of the files that were written.
    """
    frame = result.to_frame()
    summary = result.summary() | (notes or {})
    files = part_files(result) | (files or {})
    with staged_folder(folder) as staged:
        frame.drop(columns="price").to_csv(staged / "load.csv")
        if isinstance(result, Solution | RollingResult):
            frame["price"].to_csv(staged / "prices.csv")
            summary["settings"] = result.settings
        if response := result if isinstance(result, Response) else response:
            np.savez_compressed(staged / "schedules.npz", **_schedules(response))
        if isinstance(result, LongRollout) and result.parts and result.parts.has_schedules:
            result.parts.save_schedules(staged / "schedules.npz")
        for name, text in files.items():
            (staged / name).write_text(text, encoding="utf-8")
        if isinstance(result, Response | LongRollout):
            result.by_home().rename(index=as_text).to_csv(staged / "bills.csv", encoding="utf-8")
        if isinstance(result, RollingResult):
            result.announcements().to_csv(staged / "announcements.csv", index=False)
        if report is not None:
            write_text(staged / "report.html", report)
        (staged / "summary.json").write_text(summary_json(summary), encoding="utf-8")
        return sorted(file.name for file in staged.iterdir())


def summary_json(summary: dict[str, Any]) -> str:
    """The text of summary.json, with the format's version and those of the software."""
    versions = {"loadshaper": loadshaper.__version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "numba", "daqp")}
    whole = {"format_version": FORMAT_VERSION} | summary | {"versions": versions}
    return json.dumps(whole, indent=2, default=lambda value: np.asarray(value).tolist()) + "\n"


def _schedules(response: Response) -> dict[str, Any]:
    homes = response.physics()[0]
    states = {"state": response.states()} if homes.appliances else {}
    if isinstance(response, Rollout) and response.day_by_day:
        states = {"state": response.states(), "state_unit": response.day_by_day.state_unit}
    return {"power": response.power_kw} | labels_of(homes) | states
