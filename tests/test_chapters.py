"""The chapters can be read as they are stored, and the pipeline knows what they depend on."""

import ast
import copy
import re
import runpy

import nbformat
import pytest
import yaml

from support import ROOT

NOTEBOOKS = ROOT / "notebooks"
CHAPTERS = sorted(NOTEBOOKS.glob("*.ipynb"))
ON_THE_PAPER = [path for path in CHAPTERS if path.stem < "08" or "paper" in path.stem]
STUDY_WITH_TOOLKIT = {"study.toolkit", "study.house_fit", "study.simulator"}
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
    """The long solves of chapter 4 import their runner when they start."""
    assert "loadshaper" not in packages(code_of(path), at_top_only=path.stem == "04_baseline")


def test_the_files_that_those_chapters_share_import_only_the_core():
    for path in (NOTEBOOKS / "study").glob("*.py"):
        if "loadshaper" in packages(path.read_text(encoding="utf-8")):
            assert f"study.{path.stem}" in STUDY_WITH_TOOLKIT


@chapters
def test_a_chapter_is_stored_as_run_py_leaves_it(path):
    notebook = read(path)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), f"run `python notebooks/run.py {path.stem}`"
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
        assert set(re.findall(r"\bparams\.(?!yaml)(\w+)", code)) <= set(stage.get("params", []))
        assert outs[f"notebooks/{path.name}"] == {"cache": False, "persist": True}
        assert f"results/ran/{path.stem}" in outs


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


def test_intervals_count_seeds_and_match_scipy():
    import pandas as pd
    from scipy import stats

    ranking = runpy.run_path(str(NOTEBOOKS / "study" / "ranking.py"))
    index = pd.MultiIndex.from_product([[50, 100], range(4)], names=["homes", "seed"])
    values = pd.Series([1, 2, 4, 9] * 2, index)
    exact = stats.ttest_1samp([1, 2, 4, 9], 0).confidence_interval()
    assert ranking["interval"](values) == pytest.approx((4, *exact))
    exact = stats.binomtest(1, 4).proportion_ci(method="wilson")
    assert ranking["percent"](values > 5) == pytest.approx((25, 100 * exact.low, 100 * exact.high))
    # Demšar's table has q = 3.031 for eight methods.
    assert ranking["critical_difference"](8, 15) == pytest.approx(3.031 * (72 / 90) ** 0.5, 1e-3)
