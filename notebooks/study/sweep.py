"""The results of chapters 3 and 4, as the later chapters read them."""

from typing import NamedTuple

import pandas as pd

from study.chapter import Chapter, link, say
from study.folders import RESULTS
from study.paper import VARIANTS, PapersEight

RIVAL = "rival"  # in the column `variant`
SOLVER_NAMES = {"gurobi-bilinear": "Gurobi", "gurobi": "Gurobi with SOS1 pairs", "scip": "SCIP"}


class Sweep(NamedTuple):
    """All runs. The sizes, seeds and settings are those that ran, whatever params.yaml says now."""

    runs: pd.DataFrame

    @classmethod
    def read(cls, chapter: Chapter) -> "Sweep":
        path = chapter.find("sweep.csv")
        if path.parent != RESULTS:
            say(f"This is [your own sweep]({link(path)}). Delete it to read the stored one.")
        return cls(pd.read_csv(path, converters={"setting": str}))

    @property
    def sizes(self) -> list[int]:
        return self.runs["homes"].unique().tolist()

    @property
    def seeds(self) -> list[int]:
        return self.runs["seed"].unique().tolist()

    @property
    def rivals(self) -> list[str]:
        return self.runs.loc[self.runs["variant"] == RIVAL, "setting"].unique().tolist()

    @property
    def eight(self) -> PapersEight:
        return PapersEight.among(self.runs.loc[self.runs["variant"] != RIVAL, "setting"].unique())

    def of_the_paper(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the paper's eight settings: no rival, and no further learning rate."""
        return table[table["variant"].isin(VARIANTS) & table["setting"].isin(self.eight.names)]


def solver_runs(chapter: Chapter, sweep: Sweep) -> dict[str, pd.DataFrame]:
    """Each solver's runs on the sweep's instances, by its name. The paper's solver comes first."""
    if chapter.made_with("centralized") != chapter.made_with("sweep"):
        return {}
    table = pd.read_csv(chapter.find("centralized/baseline.csv")).dropna(subset="objective")
    table = table[table["homes"].isin(sweep.sizes) & table["seed"].isin(sweep.seeds)]
    runs = {name: table[table["solver"] == solver] for solver, name in SOLVER_NAMES.items()}
    return {name: each.set_index(["homes", "seed"]) for name, each in runs.items() if len(each)}
