"""The stored tables and figures can go into a paper as they are."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

from study import latex
from support import ROOT

RESULTS = ROOT / "results"
AWKWARD = pd.DataFrame(
    {"± 5 °C_x": [1.5, None], "a & b": ["− p ≥ 0", r"100% \ {#$^~}"]},
    index=pd.Index(["[α]", "*名"], name="<name>"),
)


def test_a_table_is_plain_ascii():
    assert latex.tabular(AWKWARD).isascii()
    assert all(path.read_bytes().isascii() for path in RESULTS.rglob("*.tex"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_compiles_with_no_package(tmp_path):
    tables = [path.read_text() for path in RESULTS.rglob("*.tex")]
    tables.append(latex.floating_table(AWKWARD, "50% & more", "label"))
    body = "\\clearpage\n".join(tables)
    source = f"\\documentclass{{article}}\n\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "all.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert not done.returncode, done.stdout[-1000:]
    pages = int(re.search(r"\((\d+) pages", done.stdout)[1])
    assert pages >= len(tables)  # a table that is taller than a page leaves an empty one before it


def test_no_figure_has_a_type_3_font():
    figures = list(RESULTS.rglob("*.pdf"))
    assert figures and not [path for path in figures if b"/Type3" in path.read_bytes()]


@pytest.mark.parametrize("name", ["figure_1", "figure_2"])
def test_the_papers_figures_fill_an_ieee_column(name):
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", (RESULTS / f"paper/{name}.pdf").read_bytes())
    assert float(box[1]) / 72 == pytest.approx(3.5, abs=0.02)
