"""Chapters under plain papermill, in a clone that must stay as it is."""

import os
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import pytest

from support import ROOT

MY_RIVAL = """
def flat(problem, start, seed):
    return min((0.2, 0.5, 0.8), key=lambda level: problem.evaluate(level).objective)
"""


def git(clone, *words):
    identity = ["-c", "user.name=a", "-c", "user.email=a@b.test"]
    return subprocess.run(["git", *identity, *words], cwd=clone, capture_output=True, check=True)


@pytest.fixture
def clone(tmp_path):
    """The chapters and their stored results. Any change to them fails the test."""
    clone = tmp_path / "clone"
    for folder in ("notebooks", "results"):
        shutil.copytree(ROOT / folder, clone / folder)
    for name in ("params.yaml", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    for command in ("init", "add .", "commit -m stored"):
        git(clone, *command.split())
    yield clone
    assert not git(clone, "status", "--porcelain").stdout


def papermill(clone, chapter, *options, cwd=None):
    """What the chapter says."""
    (source,), executed = (clone / "notebooks").glob(f"{chapter}_*"), clone.parent / "run.ipynb"
    command = [sys.executable, "-m", "papermill", source, executed, *map(str, options)]
    plain = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    done = subprocess.run(command, cwd=cwd or clone, env=plain, capture_output=True, text=True)
    assert not done.returncode, done.stderr[-3000:]
    outputs = [o for cell in nbformat.read(executed, 4).cells for o in cell.get("outputs", [])]
    return " ".join(" ".join(o.get("data", {}).get("text/markdown", "") for o in outputs).split())


def test_a_chapter_follows_its_parameters_and_leaves_the_clone_unchanged(clone):
    said = papermill(clone, "06", "-p", "homes", 7, "-p", "seed", 3)
    assert "The peak of 7 homes" in said
    written = pd.read_csv(clone / "out/chapters/load/load.csv")
    assert (
        written["desired_kw"].max() < pd.read_csv(ROOT / "results/load/load.csv")["load_kw"].min()
    )


def test_a_sweep_of_ones_own_reaches_the_tables_and_its_rivals_not_the_verdict(clone, tmp_path):
    """From a folder outside the clone, as the environment finds the chapters' code."""
    (tmp_path / "my_rival.py").write_text(MY_RIVAL)
    own = "{sizes: [2, 3], seeds: [8, 9], adam_rates: [0.03, 0.1, 1], "
    own += "rivals: {α_flat 50%: 'my_rival:flat'}}"
    papermill(clone, "03", "-p", "out", "mine", "-y", own, cwd=tmp_path)
    runs = pd.read_csv(tmp_path / "mine/sweep.csv")
    assert len(runs) == 4 * (2 * 10 + 1)
    assert runs.loc[runs["setting"] == "α_flat 50%", "evaluations"].tolist() == [3] * 4

    assert "your own sweep" in papermill(clone, "05", "-p", "out", "mine", cwd=tmp_path)
    for name in ("wins", "ranks", "improvement", "passes"):
        table = pd.read_csv(tmp_path / f"mine/tables/{name}.csv")
        assert {"α_flat 50%", "Adam B25 0.03"} <= set(table["setting"])
        assert (tmp_path / f"mine/tables/{name}.tex").read_text().isascii()

    said = papermill(clone, "07", "-p", "out", "mine", cwd=tmp_path)
    assert "over 2 seeds and 2 / 3 homes" in said and "not compared" in said
    verdict = (tmp_path / "mine/verdict/claims.csv").read_text()
    papers = runs[~runs["setting"].str.contains(r"flat|0\.03")]
    papers.to_csv(tmp_path / "mine/sweep.csv", index=False)
    papermill(clone, "07", "-p", "out", "mine", cwd=tmp_path)
    assert (tmp_path / "mine/verdict/claims.csv").read_text() == verdict
