"""Run a chapter from the command line: `python notebooks/run.py 06_load homes=30`.

The results go to the chapter's `out`, and its executed copy to the folder `notebooks` in there.
The pipeline passes `out=results` alone. The chapter is then stored in place, if it ran to its end,
and without whatever differs from run to run.

Unlike papermill alone, this refuses an unknown parameter, and runs this Python and this clone.
"""

import os
import re
import sys
import tempfile
from datetime import date
from pathlib import Path
from typing import Any

import nbformat
import papermill
from ipykernel.kernelspec import write_kernel_spec
from ruamel.yaml import YAML

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
RESULTS, OUT = ROOT / "results", ROOT / "out" / "chapters"
WIDGET = "application/vnd.jupyter.widget-view+json"
LOCAL = {  # the longer first, as the environment may lie in the clone
    re.escape(sys.prefix + os.sep): "",
    re.escape(f"{ROOT}{os.sep}"): "",
    re.escape(tempfile.gettempdir() + os.sep) + r"[\w.-]+": "TMP",
    r" at 0x[0-9a-f]+": "",
}


def main(name: str = "", *assignments: str) -> None:
    source = HERE / f"{Path(name).stem}.ipynb"
    if not source.exists():
        sys.exit(f"name one of {', '.join(sorted(path.stem for path in HERE.glob('*.ipynb')))}")
    known, given = papermill.inspect_notebook(source), {}
    for key, equals, text in (each.partition("=") for each in assignments):
        if key not in known or not equals:
            sys.exit(
                f"{source.stem} has no parameter {key}; give NAME=VALUE for {', '.join(known)}"
            )
        given[key] = text
    out = Path(given.pop("out", OUT)).expanduser().resolve()
    parameters = {key: _value(text) for key, text in given.items()}
    try:
        notebook = stripped(execute(source, parameters | {"out": str(out)}))
    except papermill.PapermillExecutionError as error:
        sys.exit(f"{source.stem} failed:{error}")
    if out == RESULTS and not parameters:
        _write(source, nbformat.writes(without_injected(notebook)) + "\n")
        # Git ignores this mark, so DVC runs every chapter in a fresh clone.
        _write(RESULTS / "ran" / source.stem, source.stem + "\n")
    else:
        suffix = re.sub(r"[^\w.-]", "_", "".join(f"_{k}{v}" for k, v in given.items()))
        copy = out / "notebooks" / f"{source.stem}{suffix[:100]}.ipynb"
        _write(copy, nbformat.writes(notebook) + "\n")
        print(f"The executed chapter is {copy}")


def _value(text: str) -> Any:
    """A value as in params.yaml. A date stays text, as papermill can pass no other."""
    value = YAML(typ="safe", pure=True).load(text)
    return text if isinstance(value, date) else value


def execute(source: Path, parameters: dict[str, Any]) -> Any:
    """Run a chapter. DVC runs a queued experiment in a copy, whose own code must then count."""
    code = [str(ROOT / "lib"), str(ROOT / "toolkit"), *filter(None, [os.getenv("PYTHONPATH")])]
    with tempfile.TemporaryDirectory() as folder:
        write_kernel_spec(Path(folder, "kernels", "python3"), extra_arguments=["--log-level=ERROR"])
        os.environ.update(JUPYTER_PATH=folder, PYTHONPATH=os.pathsep.join(code))
        return papermill.execute_notebook(source, None, parameters, kernel_name="python3", cwd=HERE)


def stripped(notebook: Any) -> Any:
    """The notebook without times, paths, progress bars and the state of widgets.

    What is left of its metadata is what JupyterLab sets, so that opening it changes nothing.
    """
    kernel = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
    language = notebook.metadata.get("language_info", {"name": "python"})
    notebook.metadata = nbformat.from_dict({"kernelspec": kernel, "language_info": language})
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        if cell.cell_type == "code":
            cell.outputs = _lasting(cell.outputs)
    return notebook


def without_injected(notebook: Any) -> Any:
    """The notebook without the cell that set `out`, which would have readers write to `results`."""
    cells = notebook.cells
    cells[:] = [
        cell for cell in cells if "injected-parameters" not in cell.metadata.get("tags", ())
    ]
    for count, cell in enumerate((cell for cell in cells if cell.cell_type == "code"), 1):
        for numbered in (cell, *cell.outputs):
            if "execution_count" in numbered:
                numbered.execution_count = count
    return notebook


def _lasting(outputs: list[Any]) -> list[Any]:
    kept: list[Any] = []
    for output in outputs:
        data = output.get("data", {})
        if output.get("name") == "stderr":
            if "Warning" in output.text:
                print(output.text, file=sys.stderr)
            continue
        if WIDGET in data:
            output.data = {"text/markdown": "*The controls appear when you run this chapter.*"}
        for kind in [kind for kind in output.get("data", {}) if kind.startswith("text/")]:
            output.data[kind] = _without_paths(output.data[kind])
        if output.output_type == "stream":
            # Where a stream is cut into pieces depends on timing.
            earlier = kept.pop().text if kept and kept[-1].output_type == "stream" else ""
            output.text = _without_paths(earlier + output.text)
        kept.append(output)
    return kept


def _without_paths(text: str) -> str:
    for pattern, replacement in LOCAL.items():
        text = re.sub(pattern, replacement, text)
    return text


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8", newline="\n")
    draft.replace(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
