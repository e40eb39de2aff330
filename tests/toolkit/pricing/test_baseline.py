import os
import threading
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest

import loadshaper as ls
from loadshaper.pricing.baseline import backends
from loadshaper.pricing.baseline.formulation import formulate
from support import grid_minimum, random_rows, tiny

pytest.importorskip("pyscipopt")


@pytest.mark.parametrize("seed", range(10))
def test_the_start_is_feasible_and_exactly_complementary(seed):
    homes = ls.Population(2, base_kw=1.0).neighborhood() if seed == 0 else random_rows(seed)
    problem = ls.Problem(homes, tariff=ls.Tariff(max_average=0.3, max_step=0.1, block_minutes=30))
    price = problem.start(ls.random_price(homes.horizon.slots))
    model = formulate(homes, problem, price)
    x = np.array(model.start)
    assert (
        max(abs(sum(c * x[i] for c, i in terms) - total) for terms, total in model.equations) < 1e-7
    )
    assert all(x[i] * x[j] == 0 for i, j in model.pairs)
    assert ((model.lower <= x) & (x <= model.upper)).all()
    assert model.start_objective == pytest.approx(problem.evaluate(price).objective)


@pytest.mark.parametrize("solver", ["scip", "gurobi", "gurobi-bilinear"])
@pytest.mark.parametrize("seed", [1, 2])
def test_each_solver_proves_the_optimum_of_a_dense_search(solver, seed):
    homes = tiny(seed) if seed == 1 else ls.generate(1, horizon=ls.Horizon(3, 480))
    try:
        solution = ls.centralized(homes, solver=solver, time_limit=60)
    except ls.InputError as error:
        if "no valid licence" not in str(error) and "not installed" not in str(error):
            raise
        pytest.skip(str(error))
    facts = solution.details
    assert (solution.stop_reason, facts["solver"], facts["start_accepted"]) == (
        "optimal",
        solver,
        True,
    )
    assert facts["variables"] < 200
    searched = grid_minimum(ls.Problem(homes), points=9)
    assert searched < solution.initial_objective
    for value in (solution.last_objective, facts["incumbent"], facts["bound"]):
        assert value == pytest.approx(searched, rel=2e-4)


def test_auto_says_which_solver_ran_and_starts_from_a_given_price():
    homes = ls.generate(1)
    newton = ls.price(homes, progress=False)
    solution = ls.centralized(homes, start=newton.price, time_limit=0.5)
    assert solution.details["choice"].lower().startswith(solution.details["solver"])
    assert solution.details["start_accepted"]
    assert solution.objective <= solution.initial_objective == newton.objective


@pytest.mark.parametrize("solver", ["scip", "gurobi-bilinear"])
def test_a_solver_reaches_its_own_memory_limit_before_the_watchdog_does(solver):
    if solver != "scip" and (refusal := backends.gurobi_refusal(200)):
        pytest.skip(refusal)
    solution = ls.centralized(tiny(0), solver=solver, memory_limit_gb=0.005)
    assert solution.stop_reason == "memory limit"
    assert not solution.details["stopped_by_watchdog"]
    assert solution.objective == pytest.approx(solution.initial_objective)


def test_a_solvers_own_limit_leaves_room_for_the_rest_of_its_process():
    held_gb = psutil.Process().memory_info().rss / 1e9
    assert 5 < backends.own_limit_gb(8 + held_gb, 0) < 7
    assert backends.own_limit_gb(8, held_gb) == pytest.approx(8 * backends.MEMORY_SHARE, abs=0.05)


def test_a_process_that_outgrows_its_memory_is_stopped(monkeypatch):
    monkeypatch.setattr("loadshaper.pricing.baseline.centralized.GRACE_GB", 0)
    solution = ls.centralized(tiny(0), solver="scip", memory_limit_gb=0.005)
    assert (solution.stop_reason, solution.details["stopped_by_watchdog"]) == ("memory limit", True)
    assert solution.objective == solution.initial_objective


def test_a_solver_that_overruns_its_limit_is_stopped(monkeypatch):
    monkeypatch.setattr("loadshaper.pricing.baseline.centralized.GRACE_SECONDS", -60)
    solution = ls.centralized(ls.generate(2), solver="scip", time_limit=60)
    assert (solution.stop_reason, solution.details["stopped_by_watchdog"]) == ("time limit", True)
    assert solution.details["start_accepted"]
    assert solution.objective <= solution.initial_objective


def test_a_crash_is_an_outcome():
    def kill_the_solver():
        for _ in range(2000):
            time.sleep(0.01)
            for child in psutil.Process().children():
                if child.status() != psutil.STATUS_ZOMBIE and "baseline.worker" in " ".join(
                    child.cmdline()
                ):
                    return child.kill()

    threading.Thread(target=kill_the_solver, daemon=True).start()
    with pytest.warns(RuntimeWarning, match="crashed"):
        solution = ls.centralized(ls.generate(3), solver="scip", time_limit=20)
    assert solution.stop_reason.startswith("crash")


def test_a_crash_shows_the_log(tmp_path, monkeypatch):
    (tmp_path / "pyscipopt.py").write_text("print('presolving')\nraise OSError('bad library')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.warns(RuntimeWarning, match="OSError: bad library"):
        assert "presolving" in ls.centralized(tiny(0), solver="scip").details["log"]


def test_the_bilinear_model_with_no_time():
    pytest.importorskip("gurobipy")
    try:
        solution = ls.centralized(tiny(0), solver="gurobi-bilinear", time_limit=0)
    except ls.InputError as error:
        pytest.skip(str(error))
    assert (solution.stop_reason, solution.details["bound"]) == ("time limit", None)


def test_the_fingerprint_survives_last_digits_and_nothing_more():
    homes = ls.generate(250)

    def of(other, start=0.3):
        return ls.fingerprint(other, ls.Problem(other), np.full(96, start))

    assert ls.same_instance(of(homes), of(replace(homes, state_max=homes.state_max * (1 + 4e-15))))
    weight = homes.weight + 0.001 * (np.arange(1500) == 700)
    for other in (replace(homes, weight=weight), ls.generate(250, 1), homes.with_target(5.0)):
        assert not ls.same_instance(of(homes), of(other))
    assert not ls.same_instance(of(homes), of(homes, 0.31))
