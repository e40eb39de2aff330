"""What a chapter shows, writes and reads."""

import json
import os
import textwrap
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from IPython.display import Markdown, display

from study import latex
from study.folders import NOTEBOOKS, OUT, RESULTS
from study.settings import params


def say(text: str) -> None:
    """State a result. Argument belongs in Markdown cells."""
    display(Markdown(textwrap.dedent(text)))


def spread(values: Any, digits: int = 1) -> str:
    """The mean, then the range."""
    values = pd.Series(values)
    return "{0:.{3}f} ({1:.{3}f} to {2:.{3}f})".format(
        values.mean(), values.min(), values.max(), digits
    )


def link(path: Path, start: Path = NOTEBOOKS) -> str:
    """The address of a file, for a Markdown link on a page in the folder `start`."""
    return quote(Path(os.path.relpath(path, start)).as_posix())


class Chapter:
    """A notebook's results, in the folder `name` of `out`. It also sets the style of figures."""

    def __init__(self, name: str, out: str | Path = OUT) -> None:
        self.out = Path(str(out)).expanduser().resolve()  # papermill makes a number of "2024"
        self.folder = self.out / name
        self.folder.mkdir(parents=True, exist_ok=True)
        from study import figures  # here, as the workers draw nothing

        figures.use_style()

    def path(self, name: str) -> Path:
        """Where to write the file that `results` would hold under this name."""
        (self.out / name).parent.mkdir(parents=True, exist_ok=True)
        return self.out / name

    def find(self, name: str) -> Path:
        """Where to read a result: in `out` if it is there, and else the stored one."""
        return self.out / name if (self.out / name).exists() else RESULTS / name

    def figure(self, figure: Any, name: str, folder: Path | None = None) -> None:
        """Show a figure, and write it as PNG and PDF."""
        import matplotlib.pyplot as plt

        folder = folder or self.folder
        folder.mkdir(exist_ok=True)
        figure.savefig(folder / f"{name}.png", dpi=max(110, figure.dpi))
        figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
        plt.show()

    def table(self, frame: pd.DataFrame, name: str, digits: int = 3) -> pd.DataFrame:
        """Write a table as CSV and LaTeX, and return it rounded."""
        frame = frame.round(digits)
        frame.to_csv(self.folder / f"{name}.csv")
        (self.folder / f"{name}.tex").write_text(latex.tabular(frame), encoding="utf-8")
        return frame

    def metrics(self, **values: float) -> None:
        """Write the figures that `dvc metrics` and `dvc exp show` list."""
        rounded = {name: float(f"{value:.6g}") for name, value in values.items()}
        _write_json(self.path(f"metrics/{self.folder.name}.json"), rounded)

    def record_instances(self) -> None:
        """Note what the instances depend on, beside their size and seed, for `made_with`."""
        _write_json(self.folder / "made_with.json", params.of_instances())

    def made_with(self, chapter: str) -> dict[str, Any]:
        """That note of another chapter. Results compare only where their notes are equal."""
        return json.loads(self.find(f"{chapter}/made_with.json").read_text(encoding="utf-8"))


def _write_json(path: Path, values: dict[str, Any]) -> None:
    path.write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")
