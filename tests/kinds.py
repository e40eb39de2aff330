"""Small neighborhoods of each kind beyond the paper, and their problems written out in cvxpy."""

import cvxpy as cp
import numpy as np

import loadshaper as ls

KINDS = ("cop", "switching", "mass", "tank", "car", "battery", "whole")


def appliance(kind, horizon, seed, homes=2):
    rng, slots, hours = np.random.default_rng(seed), horizon.slots, horizon.step_hours
    each = {"home": np.arange(homes), "weight": rng.uniform(0.03, 0.3, homes)}
    wave = np.sin(np.arange(slots) * 2 * np.pi / slots + rng.uniform(0, 6))
    room = {"loss_per_hour": 0.08, "gain_c_per_kwh": 1.1, "rated_kw": 6, **each}
    used = np.arange(slots) == rng.integers(1, slots, (homes, 1))
    if kind == "cop":
        extras = {"heating_factor": 1 + 0.3 * wave, "warming_c_per_hour": 0.2, "temp_end_c": 21.5}
        return ls.HVAC(outdoor_c=5 * wave, **extras, **room)
    if kind == "switching":
        return ls.HVAC(outdoor_c=21 + 14 * wave, mode="auto", cooling_factor=0.8, **room)
    if kind == "mass":
        extras = {"mass_ratio": 4, "mass_per_hour": 0.5, "mass_start_c": 20.5}
        return ls.HVAC(outdoor_c=5 * wave, heating_factor=1 + 0.2 * wave, **extras, **room)
    if kind == "tank":
        extras = {"loss_per_hour": 0.02, "reserve_kg": 40, "start_kg": 80}
        return ls.WaterHeater(draw_kg=90 * used, **extras, **each)
    if kind == "car":
        return ls.EV(drive_kwh=9 * used, efficiency=0.9, reserve_kwh=8, start_kwh=15, **each)
    if kind == "battery":
        sizes = {
            "rated_kw": 2,
            "capacity_kwh": 8,
            "start_kwh": 4,
            "loss_per_hour": [0, 0.01][:homes],
        }
        reserve_kwh = 4 * (np.arange(slots) == slots - 1)
        return ls.Battery(efficiency=0.8, reserve_kwh=reserve_kwh, **sizes, **each)
    times = {"start_h": hours * rng.integers(0, slots - 1, homes), "earliest_h": 0, "latest_h": 24}
    each["weight"] /= 10
    return ls.Cycle.daily(horizon, rated_kw=2, minutes=90 * hours, whole=True, **times, **each)


def neighborhood(kinds, seed=0, slots=12, homes=2):
    horizon = ls.Horizon(slots, 1440 // slots)
    made = [appliance(kind, horizon, [seed, KINDS.index(kind)], homes) for kind in kinds]
    return ls.Neighborhood.from_appliances(made, horizon)


def in_cvxpy(each, horizon):
    """Power and constraints, from the appliance's own `simulate`, which no solver shares."""
    homes, slots = len(each.home), horizon.slots
    parts = [1, -1] if isinstance(each, ls.Battery) else [1]
    most_kw = each.dynamics(horizon).power_max_kw
    base_kw = 0 * most_kw + (100 if hasattr(each, "noun") else 0)  # so that no store runs dry
    base = each.simulate(base_kw, horizon)[:, 1:]
    flows = [cp.Variable((homes, slots), nonneg=True) for _ in parts]
    levels = list(base)
    for sign, flow in zip(parts, flows, strict=True):
        pulses = [each.simulate(base_kw + sign * p, horizon)[:, 1:] - base for p in np.eye(slots)]
        effect = np.stack(pulses, axis=2)
        levels = [levels[h] + effect[h] @ (flow[h] - base_kw[h]) for h in range(homes)]
    if isinstance(each, ls.HVAC):
        low, high = each.band_c(horizon)
    elif isinstance(each, ls.Battery):
        low, high = each.reserve_kwh, each.capacity_kwh
    else:
        stock = each.stock(horizon)
        low = np.maximum(each.reserve(horizon), np.pad(stock.use[:, 1:], ((0, 0), (0, 1))))
        high = stock.capacity[:, None]
    low, high = (np.broadcast_to(edge, base.shape) for edge in (low, high))
    constraints = [cp.vstack(levels) >= low, cp.vstack(levels) <= high]
    power = sum(sign * flow for sign, flow in zip(parts, flows, strict=True))
    return power, constraints + [flow <= most_kw for flow in flows]


def solved(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value


def levels_of(constraints):
    """The simulated levels, homes x slots, from the constraints of `in_cvxpy`."""
    return constraints[1].args[0]
