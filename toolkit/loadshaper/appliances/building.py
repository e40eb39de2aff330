"""The heat balance of a room, with or without the mass of its walls, and its thermostat.

With a mass, and `settles_c` the temperature at which the power of the moment would hold the room:

    dT/dt = loss (settles_c - T) + exchange (M - T),        dM/dt = soak (T - M)
"""

from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Floats, dense
from loadshaper_core.jit import in_place


class Building(NamedTuple):
    """A slot adds gamma1 settles_c to the room, whose temperature is a fast plus a slow part."""

    start_c: Floats
    gamma1: Floats
    decay: Floats
    slow_start_c: Floats
    slow_share: Floats
    slow_decay: Floats


def with_mass(
    loss: Floats, exchange: Floats, soak: Floats, start_c: Floats, mass_c: Floats, hours: float
) -> Building:
    """Split the two equations into their two modes, each of which decays at one rate."""
    half = (loss + exchange + soak) / 2
    fast = half + np.sqrt(half**2 - loss * soak)
    slow = loss * soak / fast
    residue = (soak - slow) / (fast - slow)
    slow_gain = residue * -np.expm1(-slow * hours) / slow
    gain = slow_gain + (1 - residue) * -np.expm1(-fast * hours) / fast
    slow_start_c = ((fast - loss - exchange) * start_c + exchange * mass_c) / (fast - slow)
    decay = np.maximum(np.exp(-fast * hours), 1e-99)
    return Building(
        start_c, loss * gain, decay, slow_start_c, slow_gain / gain, np.exp(-slow * hours)
    )


def simulate_with_mass(
    loss: Floats,
    exchange: Floats,
    soak: Floats,
    start_c: Floats,
    mass_c: Floats,
    hours: float,
    settles_c: Floats,
) -> Floats:
    """Room and mass by the matrix exponential: homes x (slots + 1) x 2."""
    from scipy.linalg import expm

    rates = np.array([[-loss - exchange, exchange], [soak, -soak]]).transpose(2, 0, 1)
    remains, both_c = expm(rates * hours), [np.stack([start_c, mass_c], axis=1)]
    for goal_c in settles_c.T[:, :, None]:
        both_c.append(goal_c + np.einsum("hij,hj->hi", remains, both_c[-1] - goal_c))
    return np.stack(both_c, axis=1)


def thermostat(building: Building, *settings: Floats) -> Floats:
    """The power that brings the room to its set points by each slot's end; negative cools."""
    power_kw = np.empty(settings[0].shape)
    _thermostat(Building(*dense(*building)), *dense(*settings), power_kw)
    return power_kw


@in_place()
def _thermostat(
    building: Building,
    felt_c: Floats,
    heat_c: Floats,
    cool_c: Floats,
    heat_gain: Floats,
    cool_gain: Floats,
    heating_kw: Floats,
    cooling_kw: Floats,
    power_kw: Floats,
) -> None:
    for row in range(len(felt_c)):
        room, slow = building.start_c[row], building.slow_start_c[row]
        gamma1, share = building.gamma1[row], building.slow_share[row]
        for t in range(felt_c.shape[1]):
            if share:
                added = gamma1 * felt_c[row, t]
                fast = building.decay[row] * (room - slow) + (1 - share) * added
                slow = building.slow_decay[row] * slow + share * added
                room = fast + slow
            else:
                room += gamma1 * (felt_c[row, t] - room)
            heat = min(max((heat_c[row, t] - room) / heat_gain[row, t], 0), heating_kw[row])
            cool = min(max((room - cool_c[row, t]) / cool_gain[row, t], 0), cooling_kw[row])
            power_kw[row, t] = heat - cool
            added = heat_gain[row, t] * heat - cool_gain[row, t] * cool
            room, slow = room + added, slow + share * added
