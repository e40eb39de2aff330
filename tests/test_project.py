"""The environment and the manual stay in step with the code."""

import importlib
import re
import subprocess
import sys
import tomllib
from operator import attrgetter

import matplotlib
import pytest
import yaml
from packaging.requirements import Requirement

import loadshaper as ls
import loadshaper_core as core
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "results/verdict.md"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_lock_file_meets_pyproject():
    pins = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
    locked = {p.name: str(p.specifier)[2:] for p in pins if not p.marker or p.marker.evaluate()}
    extras = [group for name, group in PROJECT["optional-dependencies"].items() if name != "layers"]
    for group in (PROJECT["dependencies"], *extras):
        for wanted in map(Requirement, group):
            assert locked[wanted.name] in wanted.specifier


def test_conda_installs_the_lock_file_and_nothing_else():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert conda == [
        f"python{PROJECT['requires-python']},<3.15",
        "pip",
        {"pip": ["-r requirements.lock", "-e ."]},
    ]


@pytest.mark.parametrize("minor", [10, 15])
def test_make_refuses_a_python_that_the_lock_file_cannot_serve(minor, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.version_info = (3, {minor}, 0)")
    python = f"PYTHON=PYTHONPATH={tmp_path} {sys.executable}"
    command = ["make", "setup", python, f"VENV={tmp_path}/venv"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert f"serves Python 3.11 to 3.14, and not 3.{minor}" in done.stderr
    assert done.returncode and not (tmp_path / "venv").exists()


def test_one_version_everywhere():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    assert ls.__version__ == PROJECT["version"] == cited


def test_the_map_of_the_paper_is_whole_and_its_functions_exist():
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    for heading, count in (("Equation", 41), ("Line", 21)):
        rows, numbers = page.split(f"| {heading} |")[1].split("\n\n")[0].splitlines()[2:], []
        for row in rows:
            span = [int(number) for number in re.findall(r"\d+", row.split("|")[1])]
            numbers += range(span[0], span[-1] + 1)
            ((name, file),) = re.findall(r"\[`([\w.]+)`\]\(\.\./lib/([\w/]+)\.py\)", row)
            module = importlib.import_module(file.replace("/", "."))
            attrgetter(name)(module)
            assert getattr(module, name.split(".")[0]).__module__ == module.__name__, name
        assert numbers == list(range(1, count + 1))


@pytest.mark.parametrize(("package", "page"), [(ls, "python"), (core, "core")], ids=["ls", "core"])
def test_every_public_name_exists_and_is_in_the_manual(package, page):
    manual = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert name == "Optimizer" or getattr(package, name).__doc__
        assert f"`{name}`" in manual


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/reliability.md",
        "docs/python.md",
        "docs/rolling.md",
        "docs/goals.md",
        "docs/feeders.md",
        "docs/core.md",
        "docs/tariffs.md",
    ],
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )
    exec("\n".join(blocks), {})
    assert float(capsys.readouterr().out.split()[0]) > 0
