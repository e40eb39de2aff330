"""`make bench`: measure, store the figures, and write them into docs/benchmarks.md.

Name parts to run only those. With --small they run at small sizes, as a check, and store nothing.
"""

import platform
import re
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import feeders
import pairs
import speed
import threads
from loadshaper.io.atomic import write_json
from loadshaper.pricing.profiles import figure
from runs import ROOT, NoRelease

STORE, PAGE = ROOT / "results" / "benchmarks", ROOT / "docs" / "benchmarks.md"
# Each part, with its arguments for --small.
PARTS: dict[str, tuple[Any, tuple[Any, ...]]] = {
    "peers": (speed.measure, (50, 1, 2)),
    "solves": (speed.whole_solves, (2, 2)),
    "mass": (speed.thermal_mass, (20, 2)),
    "threads": (threads.measure, ((200,), 2, 2)),
    "start": (pairs.start, (1,)),
    "sizes": (pairs.sizes, ((100,),)),
    "table": (pairs.table, (100,)),
    "goals": (pairs.goals, (300, 100)),
    "options": (pairs.options, (100, 10)),
    "month": (pairs.month, (5, 2)),
    "year": (pairs.year, (5, 15, 2)),
    "planner": (feeders.against_a_planner, (((6, 2),),)),
    "zones": (feeders.by_size, (((20, 8), (40, 16)),)),
    "feeder": (feeders.on_a_feeder, (feeders.SAMPLE_FEEDER, 12)),
}
HEADINGS = {
    "us_per_home": "µs a home",
    "wall_seconds": "wall s",
    "cpu_seconds": "processor s",
    "one_thread_ms": "one thread, ms",
    "gain": "gain from two",
    "least_gain": "least",
    "most_gain": "most",
    "seconds": "solve s",
    "memory_gb": "memory GB",
    "evaluations": "passes",
    "peak_kw": "peak kW",
}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "daqp", "osqp", "clarabel")
    )
    return (
        f"{named[1] if named else platform.processor()}, {psutil.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"Python {platform.python_version()}, {packages}"
    )


def cell(value: Any) -> str:
    if isinstance(value, list):
        ours, theirs = value
        both = [f"{each:.4e}" if each > 1e6 else cell(each) for each in value]
        close = abs(ours / theirs - 1) < 0.01
        return f"{both[0]} / {both[1]} = **{ours / theirs:{'.4f' if close else '.2f'}}**"
    return f"{value:,}" if isinstance(value, int) else figure(value)


def table(part: str, stored: dict[str, Any]) -> str:
    frame = pd.DataFrame(stored["rows"], dtype=object)
    if part in ("peers", "mass"):
        ours = frame.groupby("task")["us_per_home"].transform("first")
        frame["time over the first"] = frame["us_per_home"] / ours
        frame["error"] = frame["error"].map("{:.0e}".format, na_action="ignore")
        frame["error"] = frame["error"].replace("0e+00", "0").fillna("")
    elif part == "solves":
        frame["time over the first"] = frame["seconds"] / frame["seconds"][0]
    elif part == "sizes":
        frame = frame.drop(columns="homes")
    text = frame.map(cell).rename(columns=HEADINGS)
    return f"{text.to_markdown(index=False, disable_numparse=True)}\n\nOn {stored['machine']}."


def main(words: list[str]) -> None:
    small, parts = "--small" in words, [word for word in words if word != "--small"]
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    for part in parts or PARTS:
        (measure, arguments), began = PARTS[part], time.perf_counter()
        busy = f"{psutil.cpu_percent(interval=2):.0f}% busy with other work at the start"
        try:
            rows = measure(*arguments) if small else measure()
        except (NoRelease, feeders.NoFeeder) as reason:
            print(f"{part} is skipped: {reason}\n")
            continue
        stored = {"machine": f"{machine()}; {busy}", "rows": rows}
        shown = table(part, stored)
        print(f"{part}, in {time.perf_counter() - began:.0f} s:\n\n{shown}\n", flush=True)
        if not small:
            write_json(STORE / f"{part}.json", stored)
            before, mark, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {part} -->\n")
            after = rest[rest.index("<!-- end -->") :]
            PAGE.write_text(f"{before}{mark}{shown}\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
