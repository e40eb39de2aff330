"""The comparison at the end of `make` tells rounding from failure."""

import runpy
import subprocess

import pytest

from support import ROOT

compare = runpy.run_path(str(ROOT / "notebooks" / "compare.py"))
FILES = {
    "params.yaml": "a: 1\n",
    "results/verdict/claims.csv": "claim,variant,verdict,figure\nwins,published,yes,7 (6 to 8)\n",
    "results/sweep.csv": "seed,objective\n0,100\n",
    "results/later/costs.csv": "rule,cost,solve_seconds\nflat,200.0,3\n",
    "results/metrics/later.json": '{"peak_kw": 50.0}',
}


@pytest.fixture
def after(tmp_path, capsys):
    """Commit FILES. Gives the status and the report after some replacements in them."""
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    for command in ("init -q", "add .", "-c user.name=a -c user.email=a@b.test commit -qm a"):
        subprocess.run(["git", *command.split()], cwd=tmp_path, check=True)

    def run(*replacements):
        for name, text in FILES.items():
            for old, new in replacements:
                text = text.replace(old, new)
            (tmp_path / name).write_text(text)
        return compare["main"]("HEAD", tmp_path), capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("was", "now", "agrees"),
    [
        ("100.0", "100.9", True),
        ("100.0", "102.0", False),
        ("0.3", "0.4", True),
        ("0.3", "0.5", False),
        ("0.3", "0.35", False),
        ("9.0", "8.0", False),
        ("3e-16", "5e-16", True),
        ("2e-05", "9e-05", False),
        ("1.5", "", False),
        ("-2 (-3 to -1)", "0 (-1.5 to 1)", True),
        ("2 (1 to 3)", "5 (4 to 6)", False),
        ("2.0 ± 1.0", "3.5 ± 0.6", True),
        ("2.0 ± 0.1", "3.5 ± 0.6", False),
        ("optimal", "time limit", False),
    ],
)
def test_cells(was, now, agrees):
    assert compare["agree"](was, now) == compare["agree"](now, was) == agrees


def test_rounding_moves_nothing(after):
    status, report = after(("0,100", "0,170"), ("200.0,3", "200.4,9"), ("7 (6 to 8)", "8 (7 to 9)"))
    assert status == 0
    for line in ("identical: 1", "that: 2", "freely: 1", "moved: 0", "verdicts: none changed"):
        assert line in report


def test_what_moved_is_named(after, tmp_path):
    (tmp_path / "results" / "extra.csv").write_text("a\n1\n")
    status, report = after(("200.0", "230.0"), ("50.0", "40.0"))
    assert status == 0
    assert "costs.csv: cost in line 2 was 200.0, is 230.0" in report
    assert "later.json: peak_kw" in report
    assert "extra.csv: new" in report


def test_a_changed_verdict_fails_unless_the_experiment_was_changed(after):
    status, report = after(("yes", "no"))
    assert status == 1
    assert "wins, published: was yes, is no" in report
    status, report = after(("yes", "no"), ("a: 1", "a: 2"))
    assert status == 0
    assert "You have changed params.yaml" in report


def test_a_download_without_git_history_is_no_failure(tmp_path, capsys):
    assert compare["main"]("HEAD", tmp_path) == 0
    assert "Nothing to compare with" in capsys.readouterr().out
