"""Where the clone is, and where results go."""

from pathlib import Path


def _clone() -> Path:
    """The clone that we are working in, as one environment may serve several. Else this one."""
    here = Path.cwd()
    clones = (each for each in (here, *here.parents) if (each / "notebooks/study").is_dir())
    return next(clones, Path(__file__).resolve().parents[2])


ROOT = _clone()
NOTEBOOKS = ROOT / "notebooks"
RESULTS = ROOT / "results"  # in git; only the pipeline writes here
OUT = ROOT / "out" / "chapters"  # laid out like RESULTS, and ignored by git
