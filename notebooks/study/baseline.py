"""The long runs of the centralized solvers: a JSON file for each instance and solver."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import loadshaper_core as core
from study.chapter import Chapter
from study.folders import RESULTS
from study.paper import instance
from study.settings import Baseline, params

Record = dict[str, Any]


def fingerprint(homes: int, seed: int) -> dict[str, float]:
    neighborhood, problem, start = instance(homes, seed)
    low, high = (np.full_like(start, limit) for limit in params.price_box)
    assert isinstance(problem.goal, core.Tracking)
    arrays = {"target_kw": problem.goal.target_kw, "price_min": low, "price_max": high}
    return core.fingerprint(neighborhood.qps, **arrays, start=start)


def records(chapter: Chapter, homes: int, seed: int) -> dict[str, Record]:
    """The records for this size and seed, by file name. One in `out` hides the stored one."""
    stem = f"homes{homes}_seed{seed}"
    files = {
        path.name: path
        for folder in (RESULTS, chapter.out)
        for pattern in (f"{stem}.json", f"{stem}_*.json")
        for path in sorted((folder / "baseline").glob(pattern))
    }
    return {name: json.loads(path.read_text(encoding="utf-8")) for name, path in files.items()}


def matching(chapter: Chapter, homes: int, seed: int) -> dict[str, Record]:
    """Those records that belong to the instance as it is now, by solver."""
    now = fingerprint(homes, seed)
    found = records(chapter, homes, seed).values()
    return {each["solver"]: each for each in found if core.same_instance(each["fingerprint"], now)}


def had_other_limits(record: Record, wanted: Baseline) -> bool:
    """Whether the limits that are wanted now could have ended this run differently."""
    cramped = record["status"] == "memory limit" or record["memory_gb"] > wanted.memory_limit_gb
    return record["time_limit"] != wanted.time_limit or (
        cramped and record["memory_limit_gb"] != wanted.memory_limit_gb
    )


def choose_solver(homes: int, seed: int, setting: str) -> tuple[str, str]:
    """The solver for an instance, and why. "auto" is the paper's, if its licence admits it."""
    if setting != "auto":
        return setting, "it was asked for"
    from loadshaper.pricing.baseline.backends import gurobi_refusal

    neighborhood, problem, start = instance(homes, seed)
    assert isinstance(problem.goal, core.Tracking)
    model = core.formulate(neighborhood.qps, problem.goal.target_kw, params.price_box, start)
    if refusal := gurobi_refusal(len(model.start)):
        return "scip", refusal
    return "gurobi-bilinear", "Gurobi's licence admits the model"


def solve_if_missing(chapter: Chapter, homes: int, seed: int, wanted: Baseline) -> str:
    """Run the chosen solver unless its result is there already. Returns what was done."""
    solver, reason = choose_solver(homes, seed, wanted.solver)
    record = matching(chapter, homes, seed).get(solver)
    if record and not had_other_limits(record, wanted):
        return f"{homes} homes, seed {seed}: kept the run of {solver}, chosen as {reason}"
    import loadshaper as ls  # it runs the solver in a process of its own, under the limits
    from loadshaper.io.atomic import write_json
    from study import toolkit

    neighborhood, problem, start = toolkit.instance(homes, seed)
    limits = wanted.model_dump(include={"time_limit", "memory_limit_gb"})
    solution = ls.centralized(
        neighborhood, start=start, solver=solver, tariff=problem.tariff, **limits
    )
    record = {
        "format_version": 1,
        "homes": homes,
        "seed": seed,
        **limits,
        "solver_setting": wanted.solver,
        "status": solution.stop_reason,
        "objective": solution.objective,
        "returned_objective": solution.last_objective,
        "initial_objective": solution.initial_objective,
        "seconds": solution.seconds,
        **solution.details,
        "solver": solver,  # also where it crashed before it gave its name
        "choice": reason,
        "fingerprint": fingerprint(homes, seed),
        "price": solution.price.tolist(),
    }
    write_json(_path(chapter, homes, seed, solver), record)
    return f"{homes} homes, seed {seed}: ran {solver}, chosen as {reason}"


def _path(chapter: Chapter, homes: int, seed: int, solver: str) -> Path:
    """A solver's run replaces its own earlier one, and never another solver's."""
    found = records(chapter, homes, seed)
    earlier = (name for name, record in found.items() if record["solver"] == solver)
    new = f"homes{homes}_seed{seed}" + (f"_{solver}" if found else "") + ".json"
    return chapter.path(f"baseline/{next(earlier, new)}")
