"""Data goes one way, and the paper's four folders stand alone."""

import ast

import pytest

from support import ROOT

LIB = ROOT / "lib" / "loadshaper"
BASE = {"arrays", "errors", "horizon", "jit", "memory", "progress"}
PAPER = ["appliances", "homes", "response", "pricing"]


def imported(path):
    """The parts of loadshaper that a file imports; "" for the package as a whole."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (f"{n}.".split(".")[1] for n in names if n.split(".")[0] == "loadshaper")


@pytest.mark.parametrize("folder", PAPER)
def test_a_folder_of_the_paper_imports_only_those_before_it(folder):
    used = {part for path in (LIB / folder).rglob("*.py") for part in imported(path)}
    assert folder in used
    assert used - {"__version__"} <= BASE | set(PAPER[: PAPER.index(folder) + 1])


@pytest.mark.parametrize("name", sorted(BASE))
def test_the_shared_files_import_only_each_other(name):
    assert set(imported(LIB / f"{name}.py")) <= BASE
