"""The core stands alone and stays thin, data goes one way, and no imports go in a circle."""

import ast
import graphlib
import subprocess
import sys

import pytest

from support import ROOT

FILES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("lib", "toolkit")
    for path in (ROOT / top).rglob("*.py")
}
CORE = {name: path for name, path in FILES.items() if name.startswith("loadshaper_core")}
# Each package or module of the toolkit imports only those before it.
LAYERS = [
    "errors",
    "horizon",
    "memory",
    "progress",
    "appliances",
    "solvers",
    "homes",
    "billing",
    "response",
    "pricing",
    "learning",
    "io",
    "reliability",
    "network",
    "study",
    "rolling",
    "tariffs",
    "present",
    "plots",
    "output",
    "fitting",
    "entry",
    "cli",
    "__main__",
]
WITHOUT_TOOLKIT = """
import importlib, pkgutil, sys
sys.modules["loadshaper"] = None  # any import of it now fails
import loadshaper_core as core
for module in pkgutil.walk_packages(core.__path__, "loadshaper_core."):
    importlib.import_module(module.name)
homes = core.generate(3, horizon=core.Horizon(12, 120))
for followers in (homes, core.ReferenceFollowers(homes)):
    first, *rest = core.algorithm1(core.Problem(followers), max_iterations=3)
    assert min(each.point.objective for each in rest) < first.point.objective
"""


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported(path):
    """The project's modules that a file imports, wherever in the file it does so."""
    names = set()
    for node in nodes(path):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            full = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name in FILES else node.module for name in full}
    return names & FILES.keys()


def test_the_core_runs_the_paper_with_the_toolkit_absent():
    assert {name for path in CORE.values() for name in imported(path)} <= CORE.keys()
    subprocess.run([sys.executable, "-c", WITHOUT_TOOLKIT], check=True)


def test_the_core_is_thin():
    assert {path.name for path in (ROOT / "lib").iterdir()} == {"loadshaper_core"}
    files = [*CORE.values(), *(ROOT / "lib").rglob("*.pyi")]
    assert sum(len(path.read_text(encoding="utf-8").splitlines()) for path in files) <= 3000


def layer_of(name):
    return name.split(".")[1]


def test_every_package_of_the_toolkit_has_its_place_among_the_layers():
    assert {layer_of(name) for name in FILES if name.startswith("loadshaper.")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    later = {f"loadshaper.{each}" for each in LAYERS[LAYERS.index(layer) + 1 :]}
    own = [name for name in FILES if f"{name}.".startswith(f"loadshaper.{layer}.")]
    pairs = [(name, other) for name in own for other in imported(FILES[name])]
    assert own and not [pair for pair in pairs if ".".join(pair[1].split(".")[:2]) in later]


def test_only_the_command_reaches_other_layers_through_the_public_names():
    """`import loadshaper` loads any of them on first use, which the test above cannot see."""
    uses = {
        (layer_of(name), node.attr)
        for name, path in FILES.items()
        if name.startswith("loadshaper.") and "loadshaper" in imported(path)
        for node in nodes(path)
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("ls", "loadshaper")
    }
    assert {layer for layer, name in uses if name != "__version__"} == {"cli"}


def test_no_imports_go_in_a_circle():
    graph = {name: imported(path) - {name} for name, path in FILES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_nothing_probes_an_object_for_what_it_can_do():
    """Only the options of a command, which differ from one to the next, are looked up so."""
    probes = [
        f"{name}:{node.lineno}"
        for name, path in FILES.items()
        for node in nodes(path)
        if isinstance(node, ast.Call) and not name.startswith("loadshaper.cli")
        if (called := ast.unparse(node.func)) in ("hasattr", "copy.copy")
        or (called == "getattr" and len(node.args) == 3)
        or (called.startswith("vars(") and called.endswith((".update", ".pop")))
    ]
    assert not probes
