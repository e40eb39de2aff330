"""Compare the results on disk with the committed ones: `python notebooks/compare.py [REVISION]`.

Another processor rounds differently, so files differ even when nothing is wrong. This tells that
from a failure. It exits with 1 only if a verdict changed although code and parameters did not.
"""

import csv
import io
import json
import math
import re
import subprocess
import sys
from collections import defaultdict
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 0.01
VERDICTS = "results/verdict/claims.csv"
# Algorithm 1 amplifies last digits. The tables with intervals are what stands for these files.
SINGLE_RUNS = [
    "results/sweep.csv",
    "results/sweep/ablation.csv",
    "results/sweep/gradients.csv",
    "results/load/*",
    "results/metrics/load.json",
    "results/newton/instances.csv",
    "results/tables/wins.csv",
]
NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
Table = list[list[str]]


def main(revision: str, root: Path = ROOT) -> int:
    def git(*arguments: str) -> str:
        done = subprocess.run(["git", *arguments], cwd=root, capture_output=True, check=True)
        return done.stdout.decode("utf-8")

    try:
        listed = git("ls-tree", "-rz", "--name-only", revision, "results").split("\0")
    except (OSError, subprocess.CalledProcessError):
        print(f"Nothing to compare with: git has no revision {revision} here.")
        return 0
    fresh = [path.relative_to(root).as_posix() for path in root.glob("results/**/*.*")]
    groups, verdicts = defaultdict(list), "not compared, as a table of claims is missing"
    for name in sorted(filter(_is_compared, {*listed, *fresh})):
        if name not in listed or name not in fresh:
            groups["moved"].append(f"{name}: {'new' if name in fresh else 'missing'}")
            continue
        old = _table(name, git("show", f"{revision}:./{name}"))
        new = _table(name, (root / name).read_text(encoding="utf-8"))
        moves = differences(old, new)
        if name == VERDICTS:
            verdicts = _changed_verdicts(old, new)
        if not moves:
            groups["same" if old == new else "close"].append(name)
        elif any(fnmatch(name, pattern) for pattern in SINGLE_RUNS):
            groups["single"].append(name)
        else:
            more = f", and {len(moves) - 1} more" if moves[1:] else ""
            groups["moved"].append(f"{name}: {moves[0]}{more}")

    print(f"\nThe results, against those of {revision}. A number may differ by {TOLERANCE:.0%}, or")
    print("by one in its last digit. Intervals must overlap. Timings are not compared.")
    print(f"  identical: {len(groups['same'])} tables")
    print(f"  agree within that: {len(groups['close'])}")
    print(f"  single runs, which rounding may move freely: {len(groups['single'])}")
    print(f"  moved: {len(groups['moved'])}", *groups["moved"], sep="\n    ")
    print(f"  verdicts: {verdicts or 'none changed'}")
    inputs = ("params.yaml", "requirements.lock", "lib", "notebooks/study", "results/baseline")
    if edited := git("diff", "--name-only", revision, "--", *inputs).splitlines():
        more = f" and {len(edited) - 1} more" if edited[1:] else ""
        print(f"You have changed {edited[0]}{more}, so results may well move.")
    return int(bool(verdicts) and not edited)


def differences(old: Table, new: Table) -> list[str]:
    """The cells that do not agree, each as a short sentence."""
    if old[:1] != new[:1] or list(map(len, old)) != list(map(len, new)):
        return ["its rows or columns have changed"]
    return [
        f"{column} in line {line} was {was or 'empty'}, is {now or 'empty'}"
        for line, rows in enumerate(zip(old, new, strict=True), 1)
        for column, was, now in zip(old[0], *rows, strict=False)
        if "seconds" not in column and not agree(was, now)
    ]


def agree(was: str, now: str) -> bool:
    """Whether two cells agree: text exactly, numbers nearly, and intervals by overlapping."""
    if was == now:
        return True
    if re.fullmatch(NUMBER, was) and re.fullmatch(NUMBER, now):
        # A whole number may be a count, and so has no last digit to spare.
        places = [len(text.partition(".")[2].rstrip("0")) for text in (was, now) if "e" not in text]
        digit = 1.001 * 10.0 ** -max(places) if any(places) else 0
        return math.isclose(float(was), float(now), rel_tol=TOLERANCE, abs_tol=max(digit, 1e-9))
    one, other = _interval(was), _interval(now)
    return bool(one and other and one[0] <= other[1] and other[0] <= one[1])


def _interval(cell: str) -> tuple[float, float] | None:
    if found := re.fullmatch(rf"{NUMBER} \({NUMBER} to {NUMBER}\)", cell):
        return float(found[2]), float(found[3])
    if found := re.fullmatch(f"{NUMBER} ± {NUMBER}", cell):
        return float(found[1]) - float(found[2]), float(found[1]) + float(found[2])
    return None


def _is_compared(name: str) -> bool:
    return (name.endswith(".csv") or fnmatch(name, "results/metrics/*")) and "seconds" not in name


def _table(name: str, text: str) -> Table:
    if name.endswith(".json"):
        metrics = json.loads(text)
        return [list(metrics), list(map(str, metrics.values()))]
    return list(csv.reader(io.StringIO(text, newline="")))


def _changed_verdicts(old: Table, new: Table) -> str:
    was, now = ({(row[0], row[1]): row[2] for row in table[1:]} for table in (old, new))
    changed = [
        f"\n    {claim}, {variant}: was {before}, is {after}"
        for claim, variant in was | now
        if (before := was.get((claim, variant), "absent"))
        != (after := now.get((claim, variant), "absent"))
    ]
    return f"{len(changed)} CHANGED{''.join(changed)}" if changed else ""


if __name__ == "__main__":
    sys.exit(main(sys.argv[1] if sys.argv[1:] else "HEAD"))
