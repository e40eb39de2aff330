"""An exact active-set method for a room whose state has a fast and a slow part.

    minimize |p - wish|²   subject to bounds on p[t] and on fast[t] + slow[t], where
    fast[t] = fast_decay fast[t-1] + (1 - slow_share) gain[t] p[t]
    slow[t] = slow_decay slow[t-1] +      slow_share  gain[t] p[t]

Once it is known which bounds bind, this is the problem that a Kalman smoother solves: the power in
each free slot is noise of variance 1, and each binding state bound is an exact measurement. So a
step costs one pass forward and one back. docs/method.md has the method.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadshaper_core.arrays import Floats
from loadshaper_core.jit import compiled, helper

POWER, STATE = range(2)  # the two kinds of bound
Sides = NDArray[np.int8]  # rooms x kinds x slots: 1 where the lower bound binds, -1 the upper, or 0

# The variance of a measurement. It lets a bound yield by this times its multiplier, which keeps
# the multipliers finite where bounds repeat each other or lie at the very edge of reach.
SOFTNESS = 1e-13
TOLERANCE = 1e-11  # a bound counts as broken beyond this share of its size


class TwoStateRooms(NamedTuple):
    """Three rates for each room; `gain` is rooms x slots, and the bounds rooms x kinds x slots."""

    fast_decay: Floats
    slow_decay: Floats
    slow_share: Floats
    gain: Floats
    low: Floats
    high: Floats


@compiled(error_model="numpy")
def solve(
    rooms: TwoStateRooms, wish_kw: Floats, sides: Sides, max_steps: int
) -> tuple[Floats, Floats, int]:
    """Correct `sides` in place, by Lawson and Hanson's method on the multipliers.

    Returns the schedules, the state bounds' multipliers, and how many rooms ran out of steps.
    """
    count, slots = wish_kw.shape
    power_kw, state_multipliers, unsolved = np.empty((count, slots)), np.empty((count, slots)), 0
    values, trial, kept = np.empty((2, slots)), np.empty((2, slots)), np.empty((2, slots))
    filtered = np.empty((3, slots))
    for room in range(count):
        side, low, high = sides[room], rooms.low[room], rooms.high[room]
        rates = rooms.fast_decay[room], rooms.slow_decay[room], rooms.slow_share[room]
        for t in range(slots):
            kept[POWER, t] = kept[STATE, t] = 0.0
        for _ in range(max_steps):
            _filter(rates, rooms.gain[room], side, filtered)
            _smooth(
                rates, rooms.gain[room], side, filtered, low, high, wish_kw[room], values, trial
            )
            if not _release(side, low, high, kept, trial) and not _bind(side, low, high, values):
                break
        else:
            unsolved += 1
        for t in range(slots):
            power_kw[room, t], state_multipliers[room, t] = values[POWER, t], trial[STATE, t]
    return power_kw, state_multipliers, unsolved


@helper()
def _filter(rates: tuple[float, float, float], gain: Floats, side: Sides, filtered: Floats) -> None:
    """For each binding state: the Kalman gains of its two parts, and 1 over its variance.

    The covariance's determinant is carried along, so that a measurement cancels no digits.
    """
    fast_decay, slow_decay, share = rates
    rest = 1 - share
    fast_var = slow_var = cross = determinant = 0.0
    for t in range(len(gain)):
        fast_var *= fast_decay * fast_decay
        slow_var *= slow_decay * slow_decay
        cross *= fast_decay * slow_decay
        noise = 0.0 if side[POWER, t] else gain[t] * gain[t]
        spread = rest * rest * slow_var - 2 * rest * share * cross + share * share * fast_var
        determinant = determinant * (fast_decay * slow_decay) * (fast_decay * slow_decay)
        determinant += noise * spread
        fast_var += noise * rest * rest
        slow_var += noise * share * share
        cross += noise * rest * share
        if side[STATE, t]:
            precision = 1 / (abs(fast_var + 2 * cross + slow_var) + SOFTNESS)
            filtered[0, t] = (fast_var + cross) * precision
            filtered[1, t] = (slow_var + cross) * precision
            filtered[2, t] = precision
            fast_var = (determinant + SOFTNESS * fast_var) * precision
            slow_var = (determinant + SOFTNESS * slow_var) * precision
            cross = (SOFTNESS * cross - determinant) * precision
            determinant *= SOFTNESS * precision


@helper()
def _smooth(
    rates: tuple[float, float, float],
    gain: Floats,
    side: Sides,
    filtered: Floats,
    low: Floats,
    high: Floats,
    wish_kw: Floats,
    values: Floats,
    multipliers: Floats,
) -> None:
    """The power, the state and the multipliers if just the bounds in `side` hold, as equalities."""
    fast_decay, slow_decay, share = rates
    rest = 1 - share
    fast = slow = 0.0
    for t in range(len(gain)):
        bound = low[POWER, t] if side[POWER, t] > 0 else high[POWER, t]
        values[POWER, t] = bound if side[POWER, t] else wish_kw[t]
        added = gain[t] * values[POWER, t]
        fast, slow = fast_decay * fast + rest * added, slow_decay * slow + share * added
        if side[STATE, t]:
            miss = (low[STATE, t] if side[STATE, t] > 0 else high[STATE, t]) - fast - slow
            fast, slow = fast + filtered[0, t] * miss, slow + filtered[1, t] * miss
            multipliers[STATE, t] = filtered[2, t] * miss
    fast = slow = 0.0  # from here: the later multipliers, summed with each part's decay
    for t in range(len(gain) - 1, -1, -1):
        own = 0.0
        if side[STATE, t]:
            own = multipliers[STATE, t] - filtered[0, t] * fast - filtered[1, t] * slow
        fast, slow = fast + own, slow + own
        unbounded_kw = wish_kw[t] + gain[t] * (rest * fast + share * slow)
        if not side[POWER, t]:
            values[POWER, t] = unbounded_kw
        multipliers[POWER, t], multipliers[STATE, t] = values[POWER, t] - unbounded_kw, own
        fast, slow = fast_decay * fast, slow_decay * slow
    fast = slow = 0.0
    for t in range(len(gain)):
        added = gain[t] * values[POWER, t]
        fast, slow = fast_decay * fast + rest * added, slow_decay * slow + share * added
        values[STATE, t] = fast + slow


@helper()
def _release(side: Sides, low: Floats, high: Floats, kept: Floats, trial: Floats) -> bool:
    """Move the `kept` multipliers toward the `trial` ones until one would change its sign.

    Its bound is released. Returns whether there was one. An equality may have either sign.
    """
    step, blocked = 1.0, False
    for kind in range(2):
        for t in range(side.shape[1]):
            if side[kind, t] * trial[kind, t] < 0 and low[kind, t] < high[kind, t]:
                reach = kept[kind, t] / (kept[kind, t] - trial[kind, t])
                step, blocked = reach if reach < step else step, True
    for kind in range(2):
        for t in range(side.shape[1]):
            old, new = kept[kind, t], trial[kind, t]
            kept[kind, t] = old + step * (new - old)
            wrong = side[kind, t] * new < 0 and low[kind, t] < high[kind, t]
            if wrong and (old / (old - new) <= step or side[kind, t] * kept[kind, t] <= 0):
                side[kind, t], kept[kind, t] = 0, 0.0
    return blocked


@helper()
def _bind(side: Sides, low: Floats, high: Floats, values: Floats) -> bool:
    """Bind each broken power bound, and the worst of each run of broken state bounds."""
    found = False
    for kind in range(2):
        worst, worst_at = 0.0, -1
        for t in range(side.shape[1]):
            value = values[kind, t]
            below, above = low[kind, t] - value, value - high[kind, t]
            excess = below if below > above else above
            if side[kind, t] or excess <= TOLERANCE * (1 + abs(value)):
                worst, worst_at = 0.0, -1
            elif kind == POWER or excess > worst:
                if kind == STATE and worst_at >= 0:
                    side[kind, worst_at] = 0
                side[kind, t] = 1 if below > above else -1
                worst, worst_at, found = excess, t, True
    return found


@compiled(error_model="numpy", fastmath={"contract"})
def add_jacobian(rooms: TwoStateRooms, sides: Sides, sensitivity: Floats, lower: Floats) -> None:
    """Add dp/dprice to the triangle `lower`: -sensitivity times the smoother's covariance of p."""
    count, slots = rooms.gain.shape
    filtered, weighed = np.empty((3, slots)), np.empty((2, slots))
    fast_effect, slow_effect = np.empty(slots), np.empty(slots)
    for room in range(count):
        side, gain = sides[room], rooms.gain[room]
        rates = rooms.fast_decay[room], rooms.slow_decay[room], rooms.slow_share[room]
        fast_decay, slow_decay, share = rates
        _filter(rates, gain, side, filtered)
        _weigh_inflows(rates, side, filtered, weighed)
        # The effects: what a kW in each earlier slot has left in the filter's two errors.
        for t in range(slots):
            inflow = 0.0 if side[POWER, t] else gain[t]
            fast_effect[t], slow_effect[t] = (1 - share) * inflow, share * inflow
            if inflow:
                scale, cells = sensitivity[room] * inflow, lower[t]
                by_fast, by_slow = scale * weighed[0, t], scale * weighed[1, t]
                for earlier in range(t + 1):
                    cells[earlier] += (
                        by_fast * fast_effect[earlier] + by_slow * slow_effect[earlier]
                    )
                cells[t] -= sensitivity[room]
            fast_gain = slow_gain = 0.0
            if side[STATE, t]:
                fast_gain, slow_gain = filtered[0, t], filtered[1, t]
            for earlier in range(t + 1):
                both = fast_effect[earlier] + slow_effect[earlier]
                fast_effect[earlier] = fast_decay * (fast_effect[earlier] - fast_gain * both)
                slow_effect[earlier] = slow_decay * (slow_effect[earlier] - slow_gain * both)


@helper()
def _weigh_inflows(
    rates: tuple[float, float, float], side: Sides, filtered: Floats, weighed: Floats
) -> None:
    """For each slot, a unit of inflow times the information that later measurements hold."""
    fast_decay, slow_decay, share = rates
    fast = slow = cross = 0.0  # the symmetric 2 x 2 information matrix
    for t in range(side.shape[1] - 1, -1, -1):
        if side[STATE, t]:
            fast_gain, slow_gain = filtered[0, t], filtered[1, t]
            of_fast = fast * fast_gain + cross * slow_gain
            of_slow = cross * fast_gain + slow * slow_gain
            own = filtered[2, t] + fast_gain * of_fast + slow_gain * of_slow
            fast, slow = fast - 2 * of_fast + own, slow - 2 * of_slow + own
            cross += own - of_fast - of_slow
        weighed[0, t] = (1 - share) * fast + share * cross
        weighed[1, t] = (1 - share) * cross + share * slow
        fast *= fast_decay * fast_decay
        slow *= slow_decay * slow_decay
        cross *= fast_decay * slow_decay


@compiled()
def one_state_model(
    rooms: TwoStateRooms, power_kw: Floats, multipliers: Floats
) -> tuple[Floats, Floats, Floats]:
    """A room with one state that agrees with the real one at this schedule and its multipliers.

    Returns its decay, which is exact for one slot; what the real state has more; and how much
    more the multipliers raise the real power.
    """
    count, slots = power_kw.shape
    decays, more_state, more_kw = (
        np.empty(count),
        np.empty((count, slots)),
        np.empty((count, slots)),
    )
    for room in range(count):
        fast_decay, slow_decay = rooms.fast_decay[room], rooms.slow_decay[room]
        share, gain = rooms.slow_share[room], rooms.gain[room]
        decay = decays[room] = (1 - share) * fast_decay + share * slow_decay
        fast = slow = one = 0.0
        for t in range(slots):
            added = gain[t] * power_kw[room, t]
            fast, slow = fast_decay * fast + added, slow_decay * slow + added
            one = decay * one + added
            more_state[room, t] = (1 - share) * fast + share * slow - one
        fast = slow = one = 0.0
        for t in range(slots - 1, -1, -1):
            added = multipliers[room, t]
            fast, slow = fast_decay * fast + added, slow_decay * slow + added
            one = decay * one + added
            more_kw[room, t] = gain[t] * ((1 - share) * fast + share * slow - one)
    return decays, more_state, more_kw


@compiled(error_model="numpy")
def binding_sides(rooms: TwoStateRooms, decay: Floats, power_kw: Floats, shift: Floats) -> Sides:
    """The bounds that bind in a response of the kernel. Its shift jumps where a state's does."""
    count, slots = power_kw.shape
    sides = np.empty((count, 2, slots), np.int8)
    for room in range(count):
        low, high, later = rooms.low[room], rooms.high[room], 0.0
        for t in range(slots - 1, -1, -1):
            power, level = power_kw[room, t], shift[room, t] / rooms.gain[room, t]
            jump, rounding = level - decay[room] * later, 1e-12 * abs(level)
            on_top = -1 if power >= high[POWER, t] else 0
            sides[room, POWER, t] = 1 if power <= low[POWER, t] else on_top
            sides[room, STATE, t] = 0
            if low[STATE, t] == high[STATE, t] or (jump > rounding and low[STATE, t] > -np.inf):
                sides[room, STATE, t] = 1
            elif jump < -rounding and high[STATE, t] < np.inf:
                sides[room, STATE, t] = -1
            later = level
    return sides
