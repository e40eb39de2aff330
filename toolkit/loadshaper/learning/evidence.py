"""Whether the response is real, and whether the load keeps the price's clock."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from loadshaper.learning.baseline import Ridge, autocorrelation, gram, is_weekend
from loadshaper.learning.days import Days
from loadshaper.learning.mixture import Prototypes, baseline_floor_kw, best_shares
from loadshaper.learning.validation import held_out, mixture_of
from loadshaper_core.arrays import Bools, Floats, Ints

SIGNIFICANCE = 0.01
MIN_UNUSUAL_DAYS = 4
MIN_OWN_VARIATION = 0.05
MIN_GAIN = 1e-4  # of the mean load; less is rounding in a history without noise


class Verdict(NamedTuple):
    """p_value: the larger of the two tests', where they were reached."""

    responds: bool
    reason: str
    p_value: float | None = None


def verdict(days: Days, forecasts: dict[str, Floats], chosen: Prototypes) -> Verdict:
    """The model must beat the price-blind baseline, and itself under a matched day's prices."""
    if reason := _why_untestable(days):
        return Verdict(False, reason)
    p_value = _p_of_gain(days, forecasts["price_blind"], forecasts["stores"], days.unusual)
    if p_value > SIGNIFICANCE or not chosen.size:
        reason = f"on held-out days, knowing {_signal(days)} gains no more than chance would"
        return Verdict(False, reason, p_value)
    placebo_price = days.price[_matched_days(days)]
    placebo_kw = held_out(days, placebo=partial(mixture_of, chosen, placebo_price))["placebo"]
    differs = np.asarray(~np.isclose(placebo_price, days.price).all(axis=1))
    p_value = max(p_value, _p_of_gain(days, placebo_kw, forecasts["stores"], differs))
    if p_value > SIGNIFICANCE:
        return Verdict(False, _confounded(days), p_value)
    reason = f"on held-out days, knowing {_signal(days)} gains more than chance would"
    return Verdict(True, reason, p_value)


def load_shift_slots(days: Days) -> int:
    """By how many slots the load runs later than the price; 0 unless a shift fits clearly better.

    The load is slid past the prototypes' moves by up to half a day either way. Those that lag
    take part, so a response that begins with the price and builds up slowly is no shift.
    """
    if _why_untestable(days):
        return 0
    ridge, grid = days.ridge(), Prototypes.grid(days)
    floor_kw = baseline_floor_kw(days.load_kw[ridge.used])
    moves_kw = grid.moves(np.maximum(ridge.predict(days.load_kw), floor_kw), days.price)
    residuals = ridge.partial_out(np.dstack([moves_kw, days.load_kw]), across_days=True)[1]
    useful = best_shares(gram(residuals), grid.claims()) > 0
    useful[grid.stores.size :] = True
    moves_kw, claims = residuals[..., :-1][..., useful], grid.claims()[:, useful]
    load_kw, products = residuals[..., -1], np.pad(gram(moves_kw), (0, 1))

    def best_move_kw(shift: int) -> Floats:
        """The move of the mixture that fits best if the load is this late, on the load's clock."""
        products[:-1, -1] = np.tensordot(np.roll(load_kw, -shift), moves_kw, 2)
        return np.roll(moves_kw @ best_shares(products, claims), shift)

    reach = (days.price.shape[1] - 1) // 2
    by_shift = {shift: best_move_kw(shift) for shift in range(-reach, reach + 1)}
    best = min(by_shift, key=lambda shift: np.sum((load_kw - by_shift[shift]) ** 2))
    shifted_kw, aligned_kw = by_shift[best], by_shift[0]
    # The shifted move must beat none, and what the aligned one leaves must point towards it.
    gain = load_kw**2 - (load_kw - shifted_kw) ** 2
    score = (load_kw - aligned_kw) * (shifted_kw - aligned_kw)
    least = (MIN_GAIN * np.nanmean(np.abs(days.load_kw))) ** 2
    p_gain, p_score = (_t_test(each.mean(axis=1)[days.unusual], least) for each in (gain, score))
    return best if p_gain < SIGNIFICANCE and p_score < SIGNIFICANCE else 0


def _signal(days: Days) -> str:
    return "the event signal" if days.signal == "event" else "the price"


def _confounded(days: Days) -> str:
    return (
        f"{_signal(days)} follows the weather or the calendar so closely that its effect cannot "
        "be told from theirs"
    )


def _why_untestable(days: Days) -> str:
    """Why these prices can show no response, whatever the load does; empty if they can."""
    if (days.price == days.price[0]).all() or not days.unusual.any():
        return f"{_signal(days)} is the same every day, so its effect is part of the baseline"
    if days.unusual.sum() < MIN_UNUSUAL_DAYS:
        return (
            f"{_signal(days)} is unusual on only {days.unusual.sum()} of the days, and the test "
            f"needs {MIN_UNUSUAL_DAYS}"
        )
    columns, penalty = days.regressors
    expected = Ridge(columns, penalty / 100, np.ones(days.price.shape, bool)).predict(days.steps)
    if np.var(days.steps - expected) < MIN_OWN_VARIATION * days.steps.var(axis=0).mean():
        return _confounded(days)
    return ""


def _matched_days(days: Days) -> Ints:
    """For each day, the other day of its kind with the closest weather."""
    weekend = is_weekend(days.day)
    distance = cdist(days.outdoor_c, days.outdoor_c) + 1e6 * (weekend != weekend[:, None])
    distance += 1e-6 * np.abs(days.day - days.day[:, None])
    np.fill_diagonal(distance, np.inf)
    return distance.argmin(axis=1)


def _p_of_gain(days: Days, rival_kw: Floats, own_kw: Floats, tested: Bools) -> float:
    """The p-value of the gain in the days' RMS errors: the least of four tests', doubled.

    A slow response shows best in the errors as they are, and a sharp one under a drifting load
    in prewhitened errors. Rare events show best on the days `tested`, and frequent ones also
    spoil the rival's other days.

    Doubling is enough, as the tests overlap and each is conservative: where there is no response,
    the model's held-out gain is below 0 on average. benchmarks/learning.py counts false alarms.
    """
    errors_kw = np.array([np.ravel(days.load_kw - kw) for kw in (rival_kw, own_kw)])
    rival_squares, own_squares = np.nansum(errors_kw**2, axis=1)
    if tested.sum() < MIN_UNUSUAL_DAYS or not own_squares < rival_squares:
        return 1.0
    before_kw = np.pad(errors_kw[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
    whitened_kw = errors_kw - max(autocorrelation(errors_kw[1]), 0) * before_kw
    least_kw, p_values = MIN_GAIN * np.nanmean(np.abs(days.load_kw)), []
    for kw in (errors_kw, whitened_kw):
        rival, own = np.sqrt(np.nan_to_num(kw**2).reshape(2, len(tested), -1).mean(axis=2))
        p_values += [_t_test((rival - own)[tested], least_kw), _t_test(rival - own, least_kw)]
    return min(2 * min(p_values), 1.0)


def _t_test(gain: Floats, least: float) -> float:
    """One-sided, with the variance raised as far as successive gains are alike."""
    if not gain.mean() > least:
        return 1.0
    alike = np.clip(autocorrelation(gain - gain.mean()), 0, 0.9)
    variance = gain.var(ddof=1) / len(gain) * (1 + alike) / (1 - alike)
    return float(stats.t.sf(gain.mean() / np.sqrt(variance), len(gain) - 1))
