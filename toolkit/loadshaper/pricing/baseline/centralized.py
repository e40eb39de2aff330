"""The centralized baseline, in a process of its own so that a limit or a crash is an outcome."""

import json
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory, random_price
from loadshaper.pricing.baseline.backends import SOLVERS
from loadshaper.pricing.baseline.formulation import formulate
from loadshaper.pricing.problem import Problem
from loadshaper.pricing.search import searching
from loadshaper.pricing.solution import Solution
from loadshaper.pricing.tariff import Tariff
from loadshaper_core.errors import InputError

GRACE_SECONDS = 30  # solvers look at the clock only now and then
GRACE_GB = 0.5  # Python and a solver's library need some before the solver can heed a small limit
LOG_CHARACTERS = 4000


def centralized(
    neighborhood: Neighborhood,
    *,
    start: ArrayLike | None = None,
    seed: int = 0,
    solver: str = "auto",
    time_limit: float = 900,
    memory_limit_gb: float = 8,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    **goals: Any,
) -> Solution:
    """Solve the paper's single-level KKT problem with a general solver, for comparison.

    Parameters
    ----------
    neighborhood : Neighborhood
        The homes.
    start : array_like, optional
        The price per kWh to start from. By default the random price of `seed`.
    seed : int
        The seed of that price.
    solver : {"auto", "scip", "gurobi", "gurobi-bilinear"}
        "gurobi" uses SOS1 pairs, and "gurobi-bilinear" the paper's products.
    time_limit : float
        The solver's wall time after the model is built, in seconds.
    memory_limit_gb : float
        The memory of the solver's process, in GB. The solver stops itself short of that.
    target_kw, tariff, **goals
        As for `Problem`. Any goal that the single-level model lacks is refused by name.

    Returns
    -------
    Solution
        Its objective is that of the exact response to the returned price. `details` has the solver
        that ran, its own ``incumbent`` and ``bound``, ``start_accepted``, and the ``nodes``, time
        and memory that it used. After a crash it also has the end of the solver's ``log``.
    """
    if solver not in SOLVERS:
        raise InputError(f"the solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if not memory_limit_gb > 0:
        raise InputError(f"the memory limit must be above 0 GB, not {memory_limit_gb}")
    neighborhood = in_memory(neighborhood)
    problem = Problem(neighborhood, target_kw, tariff, **goals)
    price = problem.start(random_price(problem.horizon.slots, seed) if start is None else start)
    with (
        searching(problem, "centralized", time_limit) as search,
        tempfile.TemporaryDirectory() as scratch,
    ):
        last = search.evaluate(price)
        model = formulate(neighborhood, problem, price)
        size = {"variables": len(model.start), "pairs": len(model.pairs)}
        Path(scratch, "job.pickle").write_bytes(
            pickle.dumps((model, solver, time_limit, memory_limit_gb))
        )
        del model
        facts = _supervise(Path(scratch), time_limit, memory_limit_gb)
        if "refusal" in facts:
            raise InputError(facts["refusal"])
        if "price" in facts:
            last = search.evaluate(problem.start(np.array(facts.pop("price"))))
        settings = {"solver": solver, "memory_limit_gb": memory_limit_gb}
        solution = search.finish("centralized", last, facts.pop("status"), settings)
    return replace(solution, details=solution.details | size | facts)


def _supervise(folder: Path, time_limit: float, memory_limit_gb: float) -> dict[str, Any]:
    """Run the worker to its end, or stop it at a limit. Returns the last word on each fact."""
    facts: dict[str, Any] = dict.fromkeys(("solver", "solver_version", "incumbent", "bound"))
    facts |= {"nodes": None, "start_accepted": False, "memory_gb": 0.0}
    began, cpu_seconds, stopped = None, 0.0, None
    command = [sys.executable, "-m", "loadshaper.pricing.baseline.worker", str(folder)]
    with (
        (folder / "log").open("w") as log,
        (folder / "news.jsonl").open("a+") as news,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as worker,
    ):
        try:
            unread, running = "", True
            while running:
                time.sleep(0.05)
                running = worker.poll() is None
                *lines, unread = (unread + news.read()).split("\n")
                for line in lines:
                    facts |= json.loads(line)
                    if facts.pop("solving", False):
                        began = facts["at"], facts["cpu"]
                with suppress(psutil.Error):
                    process = psutil.Process(worker.pid)
                    facts["memory_gb"] = max(facts["memory_gb"], process.memory_info().rss / 1e9)
                    cpu_seconds = max(cpu_seconds, sum(process.cpu_times()[:2]))
                if "status" in facts:
                    break  # freeing a large model takes long, and tells nothing
                if facts["memory_gb"] > memory_limit_gb + GRACE_GB:
                    stopped = "memory limit"
                elif began and time.time() - began[0] > time_limit + GRACE_SECONDS:
                    stopped = "time limit"
                running &= stopped is None
        finally:
            worker.kill()
    facts["stopped_by_watchdog"] = stopped is not None
    if not (stopped or "status" in facts or "refusal" in facts):
        facts["log"] = (folder / "log").read_text(errors="replace")[-LOG_CHARACTERS:].strip()
        last_words = facts["log"].rpartition("\n")[2] or "nothing"
        text = f"the solver crashed after saying: {last_words}; see details['log']"
        warnings.warn(text, RuntimeWarning, stacklevel=3)
    facts.setdefault("status", stopped or f"crash (exit code {worker.returncode})")
    cpu_seconds = max(cpu_seconds, facts.pop("cpu", 0.0))
    facts.pop("at", None)
    facts["solver_seconds"] = time.time() - began[0] if began else 0.0
    facts["solver_cpu_seconds"] = cpu_seconds - began[1] if began else 0.0
    return facts
