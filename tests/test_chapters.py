"""The chapters can be read as they are stored, and the pipeline knows what they depend on."""

import ast
import copy
import dis
import inspect
import re
import runpy
from collections import Counter

import nbformat
import papermill
import pytest
import yaml
from ipykernel.ipkernel import IPythonKernel
from ipykernel.kernelspec import get_kernel_dict

from support import ROOT

NOTEBOOKS = ROOT / "notebooks"
INDEX, *CHAPTERS = sorted(NOTEBOOKS.glob("*.ipynb"))
ON_THE_PAPER = [path for path in CHAPTERS if path.stem < "08" or "paper" in path.stem]
STUDY_WITH_TOOLKIT = {"study.toolkit", "study.house_fit", "study.simulator"}
SECTIONS = yaml.safe_load((ROOT / "params.yaml").read_text()).keys()
STAGES = yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"]
stripped = runpy.run_path(str(NOTEBOOKS / "run.py"))["stripped"]
chapters = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def shown(notebook, kind):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


def packages(source, at_top_only=False):
    """The top-level packages that some code imports, with those of the `study` files it uses."""
    tree, names = ast.parse(source), set()
    for node in tree.body if at_top_only else ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return {name.split(".")[0] for name in names} | {
        "loadshaper" for name in names if name in STUDY_WITH_TOOLKIT
    }


def code_of(path):
    return "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "code")


@pytest.mark.parametrize("path", ON_THE_PAPER, ids=lambda path: path.stem)
def test_a_chapter_on_the_paper_imports_only_the_core(path):
    assert "loadshaper" not in packages(code_of(path))


def test_the_files_that_those_chapters_share_import_only_the_core():
    """The long solves of chapter 4 import their runner when they start."""
    for path in (NOTEBOOKS / "study").glob("*.py"):
        if "loadshaper" in packages(path.read_text(encoding="utf-8"), path.stem == "baseline"):
            assert f"study.{path.stem}" in STUDY_WITH_TOOLKIT


@chapters
def test_a_chapter_is_stored_as_run_py_leaves_it(path):
    notebook = read(path)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), "run `make`"
    assert stripped(copy.deepcopy(notebook)) == notebook
    assert not re.search(r"/(home|root|tmp|Users)/", "".join(shown(notebook, "text/plain")))


@chapters
def test_a_chapter_is_linked_from_the_readme_and_its_own_links_lead_somewhere(path):
    assert f"(notebooks/{path.name})" in (ROOT / "README.md").read_text(encoding="utf-8")
    notebook = read(path)
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    text = re.sub(r"\$+[^$]*\$+", "", "\n".join(prose + shown(notebook, "text/markdown")))
    for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (NOTEBOOKS / link).exists(), link


@chapters
def test_a_stage_runs_each_chapter_and_depends_on_all_of_its_code(path):
    stages = [stage for stage in STAGES.values() if f"run.py {path.stem}" in stage["cmd"]]
    assert stages
    code, needed = (
        code_of(path),
        {"lib", "requirements.lock", "notebooks/run.py", "notebooks/study"},
    )
    for stage in (stage for stage in stages if not stage.get("frozen")):
        outs = {name: options for out in stage["outs"] for name, options in out.items()}
        assert needed <= set(stage["deps"])
        assert ("toolkit" in stage["deps"]) == (path not in ON_THE_PAPER)
        assert re.findall(r"\bparams\.(\w+)", code) & SECTIONS <= set(stage.get("params", []))
        assert stage["cmd"].endswith(f"{path.stem} out=results")
        assert outs.pop(f"results/ran/{path.stem}") == {"cache": False}
        assert f"notebooks/{path.name}" in outs
        assert all(options == {"cache": False, "persist": True} for options in outs.values())


def test_make_paper_runs_the_stages_of_the_chapters_on_the_paper():
    (listed,) = re.findall(r"^PAPER := (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    run = {STAGES[stage]["cmd"].split()[2] for stage in [*listed.split(), "sweep", "centralized"]}
    assert run == {path.stem for path in ON_THE_PAPER} | {"21_open_questions"}


@chapters
def test_a_chapter_takes_parameters_and_writes_only_to_out(path):
    notebook, parameters = read(path), papermill.inspect_notebook(path)
    tags = [tag for cell in notebook.cells for tag in cell.metadata.get("tags", [])]
    assert tags == ["parameters"]
    assert parameters["out"]["default"] == "OUT"
    assert re.search(r'Chapter\("\w+", out\)', code_of(path))
    assert "RESULTS" not in code_of(path)
    read_names = {node.id for node in ast.walk(ast.parse(code_of(path))) if is_name(node, ast.Load)}
    assert parameters.keys() <= read_names


def is_name(node, context):
    return isinstance(node, ast.Name) and isinstance(node.ctx, context)


def names_of(cell):
    """The global names that a cell sets, and those that it takes from earlier cells."""
    sets, takes = set(), set()
    for statement in ast.parse(cell.source).body:
        code = compile(ast.Module([statement], []), "cell", "exec")
        steps = [each for each in dis.get_instructions(code) if each.opname != "DELETE_NAME"]
        for step in steps:
            if step.opname == "STORE_NAME":
                sets.add(step.argval)
            elif step.opname == "LOAD_NAME" and step.argval not in sets:
                takes.add(step.argval)
        takes |= globals_within(code) - sets
    return sets, takes


def globals_within(code):
    inner = [each for each in code.co_consts if inspect.iscode(each)]
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return own.union(*map(globals_within, inner))


@chapters
def test_a_cell_can_be_rerun_as_no_other_sets_a_name_that_it_takes_anew(path):
    cells = [names_of(cell) for cell in read(path).cells if cell.cell_type == "code"]
    setters = Counter(name for sets, _ in cells for name in sets)
    assert not {name for _, takes in cells for name in takes if setters[name] > 1}


def test_the_chapters_are_numbered_and_lead_from_one_to_the_next():
    order = re.findall(r"\| \[.*?\]\((\w+\.ipynb)\)", read(INDEX).cells[0].source)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert order == re.findall(r"^\| \[.*?\]\(notebooks/(\w+\.ipynb)\)", readme, re.MULTILINE)
    assert sorted(order) == [path.name for path in CHAPTERS]
    for name, following in zip(order, [*order[1:], INDEX.name], strict=True):
        cells = read(NOTEBOOKS / name).cells
        assert cells[0].source.startswith(f"# {int(name[:2])}. ")
        assert re.search(r"\]\((.*?)\)", cells[-1].source)[1] == following


@pytest.mark.parametrize("path", [INDEX, *CHAPTERS], ids=lambda path: path.stem)
def test_a_chapter_has_the_metadata_that_jupyterlab_would_give_it(path):
    metadata, kernel = read(path).metadata, get_kernel_dict()
    assert metadata.kernelspec == {"name": "python3"} | {
        key: kernel[key] for key in ("display_name", "language")
    }
    assert metadata.language_info | {"version": ""} == IPythonKernel.language_info | {"version": ""}


def test_the_chapters_stay_small():
    assert sum(path.stat().st_size for path in CHAPTERS) < 10e6


def test_two_runs_that_differ_only_in_times_and_paths_are_stored_alike():
    def run(seconds, pieces):
        new = nbformat.v4
        outputs = [new.new_output("stream", name="stdout", text=piece) for piece in pieces]
        outputs.append(new.new_output("stream", name="stderr", text=f"50% in {seconds} s"))
        widget = {"application/vnd.jupyter.widget-view+json": {"model_id": str(seconds)}}
        outputs.append(new.new_output("display_data", widget))
        cell = new.new_code_cell("f()", id="a", outputs=outputs, metadata={"took": seconds})
        return stripped(new.new_notebook(cells=[cell], metadata={"papermill": seconds}))

    one, other = run(1, [f"wrote {ROOT}/out", "\n"]), run(2, ["wrote out\n"])
    assert one == other
    assert one.cells[0].outputs[0].text == "wrote out\n"
