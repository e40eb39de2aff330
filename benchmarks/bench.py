"""`make bench`: measure, store the figures, and write them into docs/benchmarks.md.

Name parts (peers, solves, sizes, others) to run only those.
"""

import json
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import scale
import speed
from loadshaper.io.atomic import write_json
from loadshaper.response.profiles import figure

ROOT = Path(__file__).parents[1]
STORE, PAGE = ROOT / "results" / "benchmarks", ROOT / "docs" / "benchmarks.md"
PARTS: dict[str, Any] = {
    "peers": speed.measure,
    "solves": speed.whole_solves,
    "sizes": scale.sizes,
    "others": scale.others,
}
HEADINGS = {
    "us_per_home": "µs a home",
    "wall_seconds": "wall s",
    "seconds": "solve s",
    "certify_seconds": "certify s",
    "memory_gb": "peak GB",
    "evaluations": "passes",
    "comfort_violations": "violations",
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


def table(part: str) -> str:
    stored = json.loads((STORE / f"{part}.json").read_text())
    frame = pd.DataFrame(stored["rows"], dtype=object)
    if part == "peers":
        ours = frame.groupby("task")["us_per_home"].transform("first")
        frame["time over the first"] = frame["us_per_home"] / ours
        frame["error"] = frame["error"].map("{:.0e}".format).replace("0e+00", "0")
        frame = frame.drop(columns="first_call_seconds")
    frame = frame.drop(columns={"sizes": "command", "others": "homes"}.get(part, []))
    text = frame.fillna("").map(lambda v: f"{v:,}" if isinstance(v, int) else figure(v))
    cells = text.rename(columns=HEADINGS).to_markdown(index=False, disable_numparse=True)
    return f"{cells}\n\nOn {stored['machine']}."


def main(parts: list[str]) -> None:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    for part in parts or PARTS:
        write_json(STORE / f"{part}.json", {"machine": machine(), "rows": PARTS[part]()})
        print(shown := table(part), end="\n\n")
        before, mark, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {part} -->\n")
        after = rest[rest.index("<!-- end -->") :]
        PAGE.write_text(f"{before}{mark}{shown}\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
