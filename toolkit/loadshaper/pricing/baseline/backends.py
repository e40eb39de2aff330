"""Gurobi and SCIP on the single-level problem."""

import math
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import psutil

from loadshaper_core.baseline import SingleLevel
from loadshaper_core.errors import InputError

SOLVERS = ("auto", "gurobi", "gurobi-bilinear", "scip")
LICENCE_ERRORS = {
    10009: "Gurobi has no valid licence",
    10010: "Gurobi's licence is too small for it",
}
RELATIVE_GAP = 1e-6
MEMORY_SHARE = 0.8  # solvers look at their memory only now and then, and so run past their limit

# A back end calls this with whatever it learns, so that a crash loses nothing.
Tell = Callable[..., None]


class LicenceError(InputError):
    """Gurobi will not take the model."""


def solve(model: SingleLevel, solver: str, seconds: float, memory_gb: float, tell: Tell) -> None:
    """Run `solver`. "auto" is Gurobi where its licence admits the model, and else SCIP."""
    if solver == "auto":
        try:
            _gurobi(model, False, seconds, memory_gb, tell)
        except InputError as reason:
            tell(choice=f"SCIP ran, as {str(reason).partition(';')[0]}")
            _scip(model, seconds, memory_gb, tell)
        else:
            tell(choice="Gurobi ran, as its licence admits the model")
    elif solver == "scip":
        _scip(model, seconds, memory_gb, tell)
    else:
        _gurobi(model, solver == "gurobi-bilinear", seconds, memory_gb, tell)


def _require(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"{module} is not installed; install loadshaper with the extra [{extra}]")


def gurobi_refusal(variables: int) -> str | None:
    """Why Gurobi will not take a quadratic model of this size, or None if it will."""
    if find_spec("gurobipy") is None:
        return "gurobipy is not installed"
    import gurobipy as gp

    try:
        # An empty model asks the licence at a fraction of the cost of building the real one.
        with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as probe:
            first = probe.addMVar(variables)[0]
            probe.setObjective(first * first)
            probe.optimize()
    except gp.GurobiError as error:
        if error.errno not in LICENCE_ERRORS:
            raise
        return f"the model has {variables:,} variables and {LICENCE_ERRORS[error.errno]}"
    return None


def own_limit_gb(memory_gb: float, counted_gb: float) -> float:
    """The limit to give a solver, so that it stops itself before the process passes `memory_gb`.

    A solver counts only what it has allocated, `counted_gb` so far. The process also holds Python
    and our copy of the model. A solver that stops itself reports its bound; one that is killed
    does not.
    """
    uncounted_gb = max(psutil.Process().memory_info().rss / 1e9 - counted_gb, 0)
    return max(MEMORY_SHARE * (memory_gb - uncounted_gb), 1e-6)


def _gurobi(
    model: SingleLevel, bilinear: bool, seconds: float, memory_gb: float, tell: Tell
) -> None:
    _require("gurobipy", "gurobi")
    if refusal := gurobi_refusal(len(model.start)):
        raise LicenceError(f'{refusal}; use solver="scip"')
    import gurobipy as gp

    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as solver:
        solver.Params.TimeLimit = min(seconds, 1e20)
        _run_gurobi(gp, solver, model, bilinear, memory_gb, tell)


def _run_gurobi(
    gp: Any, solver: Any, model: SingleLevel, bilinear: bool, memory_gb: float, tell: Tell
) -> None:
    x = list(solver.addVars(len(model.start), lb=model.lower, ub=model.upper).values())
    for terms, total in model.equations:
        solver.addLConstr(gp.LinExpr([(c, x[i]) for c, i in terms]), "=", total)
    for i, j in model.pairs:
        if bilinear:
            solver.addQConstr(x[i] * x[j] == 0)
        else:
            solver.addSOS(gp.GRB.SOS_TYPE1, [x[i], x[j]])
    squares = (w * (x[i] - c) * (x[i] - c) for group in model.squares for w, i, c in group)
    solver.setObjective(gp.quicksum(squares) + model.constant)
    solver.setAttr("Start", x, model.start)
    solver.update()
    solver.Params.SoftMemLimit = own_limit_gb(memory_gb, solver.MemUsed)
    solver.Params.NonConvex, solver.Params.MIPGap = 2, RELATIVE_GAP
    # Gurobi says only in its log whether it took the start, and calls back with no log when quiet.
    solver.Params.LogToConsole, solver.Params.OutputFlag = 0, 1
    prices = [x[i] for i in model.prices]

    def watch(_: Any, where: int) -> None:
        events = gp.GRB.Callback
        if where == events.MESSAGE:
            line = solver.cbGet(events.MSG_STRING)
            print(line, end="", flush=True)  # to the worker's log
            if "Loaded user MIP start" in line:
                tell(start_accepted=True)
        if where == events.MIPSOL and solver.cbGet(events.MIPSOL_OBJ) <= solver.cbGet(
            events.MIPSOL_OBJBST
        ):
            tell(price=solver.cbGetSolution(prices), incumbent=solver.cbGet(events.MIPSOL_OBJ))

    version = ".".join(map(str, gp.gurobi.version()))
    tell(solver="gurobi-bilinear" if bilinear else "gurobi", solver_version=version, solving=True)
    solver.optimize(watch)
    if solver.SolCount:
        tell(price=solver.getAttr("X", prices), incumbent=solver.ObjVal)
    names = {
        gp.GRB.OPTIMAL: "optimal",
        gp.GRB.TIME_LIMIT: "time limit",
        gp.GRB.MEM_LIMIT: "memory limit",
    }
    bound = nodes = None
    with suppress(AttributeError):  # there are none if it stopped at once
        bound, nodes = _finite(solver.ObjBound), int(solver.NodeCount)
    tell(
        status=names.get(solver.Status, f"Gurobi status {solver.Status}"),
        bound=bound,
        nodes=nodes,
    )


def _scip(model: SingleLevel, seconds: float, memory_gb: float, tell: Tell) -> None:
    _require("pyscipopt", "scip")
    import pyscipopt as scip

    solver = scip.Model()
    solver.hideOutput()
    x = [
        solver.addVar(lb=_finite(a), ub=_finite(b))
        for a, b in zip(model.lower, model.upper, strict=True)
    ]
    for terms, total in model.equations:
        solver.addCons(scip.quicksum(c * x[i] for c, i in terms) == total)
    for i, j in model.pairs:
        solver.addConsSOS1([x[i], x[j]])
    # SCIP takes only a linear objective, so each group of squares gets a variable above it.
    above = [solver.addVar(obj=1.0) for _ in model.squares]
    for group, top in zip(model.squares, above, strict=True):
        solver.addCons(scip.quicksum(w * (x[i] - c) ** 2 for w, i, c in group) <= top)
    solver.addObjoffset(model.constant)
    start = solver.createSol()
    for variable, value in zip(
        x + above, model.start + list(map(model.start_value, model.squares)), strict=True
    ):
        solver.setSolVal(start, variable, value)
    taken = solver.checkSol(start, printreason=False, original=True) and solver.addSol(start)
    solver.setParams(
        {
            "limits/time": min(seconds, 1e20),
            "limits/memory": 1e9 * own_limit_gb(memory_gb, solver.getMemUsed() / 1e9) / 2**20,
            "limits/gap": RELATIVE_GAP,
        }
    )

    def tell_best(*_: Any) -> None:
        best = solver.getBestSol()
        tell(
            price=[solver.getSolVal(best, x[i]) for i in model.prices],
            incumbent=solver.getSolObjVal(best),
        )

    events = scip.SCIP_EVENTTYPE
    solver.attachEventHandlerCallback(tell_best, [events.BESTSOLFOUND], name="best")
    version = f"{solver.getMajorVersion()}.{solver.getMinorVersion()}.{solver.getTechVersion()}"
    tell(solver="scip", solver_version=version, start_accepted=bool(taken), solving=True)
    solver.optimizeNogil()
    if solver.getNSols():
        tell_best()
    names = {"gaplimit": "optimal", "timelimit": "time limit", "memlimit": "memory limit"}
    tell(
        start_accepted=bool(
            taken and solver.getPrimalbound() <= model.start_objective * (1 + 1e-9) + 1e-9
        ),
        status=names.get(solver.getStatus(), solver.getStatus()),
        bound=_finite(solver.getDualbound()),
        nodes=solver.getNTotalNodes(),
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) and abs(value) < 1e20 else None
