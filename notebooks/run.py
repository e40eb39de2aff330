"""Run a chapter and store it with its outputs: `python notebooks/run.py 01_one_home`.

The chapter is replaced only if it ran to its end, and without whatever differs from run to run.
With parameters, as in `run.py 10_your_homes day=07-15`, the copy goes to results/notebooks instead.
Unlike papermill alone, this refuses an unknown parameter, and runs the kernel in this Python.
"""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
import yaml
from ipykernel.kernelspec import write_kernel_spec

HERE = Path(__file__).resolve().parent
RESULTS = HERE.parent / "results"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
WIDGET = "application/vnd.jupyter.widget-view+json"
LOCAL = {  # the longer first, as the environment may lie in the clone
    re.escape(sys.prefix + os.sep): "",
    re.escape(f"{HERE.parent}{os.sep}"): "",
    re.escape(tempfile.gettempdir() + os.sep) + r"[\w.-]+": "TMP",
    r" at 0x[0-9a-f]+": "",
}


def main(name: str, *assignments: str) -> None:
    source = HERE / f"{name}.ipynb"
    if not source.exists():
        sys.exit(f"{name} is none of {', '.join(sorted(p.stem for p in HERE.glob('*.ipynb')))}")
    parameters = {
        key: yaml.safe_load(value) for key, value in (a.split("=", 1) for a in assignments)
    }
    if parameters and (unknown := set(parameters) - set(papermill.inspect_notebook(source))):
        sys.exit(f"{name} has no parameter {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        write_kernel_spec(Path(folder, "kernels", "python3"), extra_arguments=["--log-level=ERROR"])
        os.environ["JUPYTER_PATH"] = folder
        notebook = papermill.execute_notebook(
            source, None, parameters, kernel_name="python3", cwd=HERE
        )
    suffix = re.sub(r"[^\w.-]", "_", "".join(f"_{k}{v}" for k, v in parameters.items()))
    copy = RESULTS / "notebooks" / f"{name}{suffix}.ipynb"
    _write(copy if parameters else source, nbformat.writes(stripped(notebook)) + "\n")
    if not parameters:  # git ignores this mark, so DVC runs every chapter in a fresh clone
        _write(RESULTS / "ran" / name, name + "\n")


def stripped(notebook: Any) -> Any:
    """The notebook without times, paths, progress bars and the state of widgets."""
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        if cell.cell_type == "code":
            cell.outputs = _lasting(cell.outputs)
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
