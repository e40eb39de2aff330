"""The desired loads of the paper's homes, for many homes at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadshaper_core.appliances.qps import accumulate
from loadshaper_core.appliances.room import Room
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import Horizon
from loadshaper_core.jit import in_place

QUARTER_MINUTES = 15  # the paper's slot, in which its distributions are stated


class Thermostat(NamedTuple):
    """A room under its thermostat, and the temperature that the thermostat sensed last."""

    room: Room
    end_c: Floats
    sensed_c: Floats


def thermostat(
    room: Room,
    setpoint_c: Floats,
    horizon: Horizon,
    factor: Floats | float = 1.0,
    sensed_c: Floats | None = None,
) -> Thermostat:
    """An on/off thermostat's load, and a band of ±1.5 °C that is widened to hold its path.

    `factor` multiplies the rated power in each slot. `sensed_c` carries on from an earlier day.
    """
    rated_kw, start_c = room.per_home("rated_kw"), room.per_home("temp_start_c")
    outdoor_c, factor = np.asarray(room.outdoor_c), factor * np.ones(horizon.slots)
    sensed_c = (start_c if sensed_c is None else sensed_c).copy()
    # A thermostat that looked only once in a long slot would overshoot by tens of degrees.
    checks = -(-horizon.step_minutes // QUARTER_MINUTES)
    gamma1, gamma2 = room.coefficients(horizon)
    look_gamma1 = 1 - (1 - gamma1) ** (1 / checks)
    look_c = rated_kw * gamma2 * look_gamma1 / gamma1
    duty = np.zeros((len(setpoint_c), horizon.slots))
    _duty(outdoor_c, sensed_c, setpoint_c, look_gamma1, look_c, factor, checks, duty)
    power_kw = rated_kw[:, None] * factor * duty
    inflow_c = gamma1[:, None] * outdoor_c + gamma2[:, None] * power_kw
    room_c = accumulate(1 - gamma1, start_c, inflow_c)
    room = replace(
        room,
        habit_kw=np.abs(power_kw),
        temp_min_c=np.minimum(setpoint_c[:, None] - 1.5, room_c - 0.5),
        temp_max_c=np.maximum(setpoint_c[:, None] + 1.5, room_c + 0.5),
    )
    return Thermostat(room, room_c[:, -1], sensed_c)


@in_place()
def _duty(
    outdoor_c: Floats,
    room_c: Floats,
    setpoint_c: Floats,
    gamma1: Floats,
    full_power_c: Floats,
    factor: Floats,
    checks: int,
    duty: Floats,
) -> None:
    """Add up the share of each slot that an on/off thermostat runs, looking `checks` times in it.

    It runs while the room is more than 1 °C on the wrong side of the set point. `gamma1` and
    `full_power_c`, which is negative for cooling, apply from one look to the next. `factor`
    multiplies the latter in each slot. `room_c` is moved on to the end.
    """
    for t in range(len(outdoor_c)):
        for _ in range(checks):
            for home in range(len(setpoint_c)):
                push_c = full_power_c[home] * factor[t]
                on = (setpoint_c[home] - room_c[home]) * np.sign(push_c) > 1
                room_c[home] += gamma1[home] * (outdoor_c[t] - room_c[home])
                room_c[home] += on * push_c
                duty[home, t] += on / checks


def heating_runs(wanted: Floats, per_slot: Floats) -> tuple[Floats, Floats]:
    """Heat the water that is `wanted` at full pace. It is drawn in the slot after each run.

    Returns the water heated and the water drawn in each slot.
    """
    heated, drawn = np.zeros(wanted.shape), np.zeros(wanted.shape)
    _heat(wanted, per_slot, heated, drawn)
    return heated, drawn


@in_place()
def _heat(wanted: Floats, per_slot: Floats, heated: Floats, drawn: Floats) -> None:
    for home in range(wanted.shape[0]):
        waiting = ready = 0.0
        for t in range(wanted.shape[1]):
            waiting += wanted[home, t]
            if waiting > 0:
                heated[home, t] = min(waiting, per_slot[home])
                waiting -= heated[home, t]
                ready += heated[home, t]
            else:
                drawn[home, t], ready = ready, 0.0


def charge_then_drive(
    back_slot: Ints, trip_kwh: Floats, trip_minutes: Floats, rated_kw: float, horizon: Horizon
) -> tuple[Floats, Floats]:
    """Charging in kW from `back_slot` on, and the paper's drive in kWh, which follows it.

    The arguments are columns with a value per home.
    """
    step = horizon.step_minutes
    begin, run = back_slot * step, 60 * trip_kwh / rated_kw
    leaves = begin + step * np.ceil(run / step)
    gone = step * np.ceil(trip_minutes / step)
    charging_kw = rated_kw * horizon.coverage(begin, begin + run)
    return charging_kw, trip_kwh * step / gone * horizon.coverage(leaves, leaves + gone)
