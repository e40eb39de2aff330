"""Run a notebook through papermill: `python notebooks/run.py 03_sweep homes=50 seed=0`.

The executed copy goes to results/notebooks. Unlike papermill alone, this refuses an unknown
parameter, and always runs the kernel in this Python.
"""

import os
import sys
import tempfile
from pathlib import Path

import papermill
import yaml
from ipykernel.kernelspec import write_kernel_spec

HERE = Path(__file__).resolve().parent


def main(name: str, *assignments: str) -> None:
    source = HERE / f"{name}.ipynb"
    parameters = {
        key: yaml.safe_load(value) for key, value in (a.split("=", 1) for a in assignments)
    }
    if unknown := set(parameters) - set(papermill.inspect_notebook(source)):
        sys.exit(f"{name} has no parameter {unknown.pop()}")
    suffix = "".join(f"_{key}{value}" for key, value in parameters.items())
    output = HERE.parent / "results" / "notebooks" / f"{name}{suffix}.ipynb"
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        write_kernel_spec(Path(folder, "kernels", "python3"), extra_arguments=["--log-level=ERROR"])
        os.environ["JUPYTER_PATH"] = folder
        papermill.execute_notebook(
            source,
            output,
            parameters,
            kernel_name="python3",
            cwd=HERE,
            request_save_on_cell_execute=False,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
