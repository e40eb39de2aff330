"""The tutorials and the guides print what they say they do.

A page runs from top to bottom in an empty folder. Its Python blocks all run, and so do the shell
blocks that it shows output for. A block that follows "Save this as `NAME`:" becomes that file.
"""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest

from loadshaper.cli import main
from support import ROOT

PAGES = ["tutorial-analyst", "tutorial-researcher", "commands", "goals", "homes", "time-series"]
PAGES += ["rolling", "fit", "certificate", "charging-records", "opendss"]
BLOCK = re.compile(
    r"(?:Save\sthis\sas\s`(?P<file>[\w.]+)`:\n\n)?```(?P<language>\w+)\n(?P<code>.*?)```"
    r"(?:\n\n```text\n(?P<output>.*?)```)?",
    re.DOTALL,
)
NUMBER = re.compile(r"-?\d+(?:[.,]\d+)*%?")
# Another processor rounds differently, and Algorithm 1 amplifies that.
TOLERANCE = {"tutorial-researcher": 0.3}


def run(block, names):
    if block["file"]:
        Path(block["file"]).write_text(block["code"], encoding="utf-8")
    elif block["language"] == "python":
        exec(block["code"], names)
    elif block["language"] == "sh" and block["output"] is not None:
        for line in block["code"].replace("\\\n", " ").splitlines():
            program, *words = shlex.split(line)
            assert program == "loadshaper" and main(words) == 0


def numbers(text):
    found = NUMBER.findall(text.replace(",", ""))
    return [float(number.replace("%", "e-2")) for number in found]


@pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
@pytest.mark.parametrize("page", PAGES)
def test_a_page_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    blocks = list(BLOCK.finditer((ROOT / f"docs/{page}.md").read_text(encoding="utf-8")))
    assert any(block["output"] for block in blocks)
    names = {}
    for block in blocks:
        run(block, names)
        printed, shown = capsys.readouterr().out, block["output"]
        if shown is not None:
            assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
            close = pytest.approx(numbers(shown), rel=TOLERANCE.get(page, 0.05), abs=0.005)
            assert numbers(printed) == close
