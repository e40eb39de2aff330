"""How well a response is learned: `python benchmarks/learning.py MEASURE [SEEDS]`.

MEASURE is fit, weak, false-alarms, year or roll.
"""

import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import loadshaper as ls
from loadshaper.learning.days import whole_days
from loadshaper.learning.validation import price_blind
from loadshaper_core.arrays import Floats

HOMES, DAYS, UNSEEN_DAYS = 50, 40, 10
PRICES = {
    "each quarter hour": lambda rng: rng.uniform(0.1, 1, 96),
    "each hour": lambda rng: rng.uniform(0.1, 1, 24).repeat(4),
    "smooth": lambda rng: np.clip(
        0.5 + 0.2 * np.convolve(rng.normal(size=107), np.ones(12), "valid") / 12**0.5, 0.1, 1
    ),
}


def history(seed: int, prices: str, days: int) -> tuple[pd.DataFrame, list[ls.Neighborhood]]:
    """The same homes each day, under new weather and prices; and the homes of the last days."""
    rng, tables, last = np.random.default_rng(seed), [], []
    for day in range(days):
        homes = ls.generate(HOMES, seed, outdoor_c=ls.builtin_weather("winter") + rng.normal(3, 3))
        tables.append(ls.respond(homes, PRICES[prices](rng)).to_frame())
        last += [homes] * (day >= days - UNSEEN_DAYS)
    table = pd.concat(tables)[["load_kw", "price", "outdoor_c"]]
    return table.set_axis(pd.date_range("2024-01-01", periods=len(table), freq="15min")), last


def fit(seed: int) -> dict[Any, float]:
    """On unseen days: the error over the price-blind one, and the mean cut of the true peak."""
    results = {}
    for prices in PRICES:
        table, truths = history(seed, prices, DAYS + UNSEEN_DAYS)
        model, days = ls.fit(table[: DAYS * 96]), whole_days(table)
        blind_kw = price_blind(days, days.ridge(np.arange(len(days.day)) < DAYS))[DAYS:]
        load_kw, cuts = [], []
        for day, truth in enumerate(truths, DAYS):
            horizon = ls.Horizon.of_days(1, 15, table.index[96 * day].date())
            homes = model.neighborhood(truth.outdoor_c, horizon)
            load_kw.append(ls.respond(homes, days.price[day]).load_kw)
            answer = ls.respond(truth, ls.price(homes, progress=False).price)
            cuts.append(1 - answer.peak_kw / answer.desired_peak_kw)
        errors = [np.linalg.norm(kw - days.load_kw[DAYS:]) for kw in (load_kw, blind_kw)]
        results[prices, "error ratio"] = float(errors[0] / errors[1])
        results[prices, "peak cut"] = float(np.mean(cuts))
    return results


def autocorrelated(rng: np.random.Generator, shape: tuple[int, int], hours: float) -> Floats:
    """Days x slots of noise with a variance of 1, which decays with this time constant."""
    kept = np.exp(-24 / shape[1] / hours)
    shocks = rng.normal(size=shape).ravel()
    noise: Floats = lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks)
    return noise.reshape(shape)


def unresponsive(rng: np.random.Generator, days: int, slots: int) -> tuple[Floats, Floats]:
    """Weather, and a load that bends with it in a way that the baseline cannot quite follow.

    The load's noise is 4% with a memory of 3 hours, 2% with one of 3 days, and 1% with none.
    """
    shape, hour = (days, slots), np.arange(slots) * 24 / slots
    season_c = 10 - 7 * np.cos(2 * np.pi * np.arange(days)[:, None] / 365)
    outdoor_c = season_c - 3 * np.cos((hour - 3) * np.pi / 12) + 3 * autocorrelated(rng, shape, 60)
    morning, evening = (np.exp(-(((hour - at) / 2.5) ** 2)) for at in (8, 19))
    load_kw = 150 + 50 * morning + 120 * evening + np.maximum(12 - outdoor_c, 0) * (2 + 4 * evening)
    noise = 0.04 * autocorrelated(rng, shape, 3) + 0.02 * autocorrelated(rng, shape, 72)
    return outdoor_c, load_kw * np.exp(noise + 0.01 * rng.normal(size=shape))


def rare_periods(rng: np.random.Generator, outdoor_c: Floats) -> Floats:
    """0.12, but on three days in ten 0.67 or 0.04, for 3, 6 or 12 hours from any hour."""
    (days, slots), price = outdoor_c.shape, np.full(outdoor_c.size, 0.12)
    for day in np.flatnonzero(rng.random(days) < 0.3):
        first = (24 * day + rng.integers(24)) * slots // 24
        price[first : first + rng.choice([3, 6, 12]) * slots // 24] = rng.choice([0.67, 0.04])
    return price.reshape(days, slots)


def fitted(load_kw: Floats, price: Floats, outdoor_c: Floats) -> ls.Fit:
    columns = {"load_kw": load_kw, "price": price, "outdoor_c": outdoor_c}
    times = pd.date_range("2023-01-01", periods=price.size, freq=f"{1440 // price.shape[1]}min")
    return ls.fit(pd.DataFrame({name: each.ravel() for name, each in columns.items()}, times))


def weak(seed: int) -> dict[Any, float]:
    """Half hours with rare high and low prices, and a response of about 5% that may be slow."""
    results: dict[Any, float] = {}
    for case, (days, response_hours, shift_rows) in WEAK_CASES.items():
        rng = np.random.default_rng(seed)
        outdoor_c, load_kw = unresponsive(rng, days, 48)
        price = rare_periods(rng, outdoor_c)
        # A moving average, which none of the model's prototypes is.
        window = np.ones(max(2 * response_hours, 1))
        felt = lfilter(window / len(window), [1], np.log(price / 0.12).ravel())
        load_kw = load_kw * np.exp(WEAK_ELASTICITY * felt.reshape(price.shape))
        model = fitted(np.roll(load_kw, shift_rows), price, outdoor_c)
        errors = model.errors()["unusual_days"]
        results[case, "found"] = model.responds
        results[case, "shift named right"] = model.load_shift_minutes == 30 * shift_rows
        results[case, "error over elasticity's"] = errors["stores"] / errors["elasticity"]
    return {name: float(value) for name, value in results.items()}


def false_alarms(seed: int) -> dict[Any, float]:
    """Whether a response or a shift is claimed for 60 days of hours that ignore the price."""
    results: dict[Any, float] = {}
    for number, (name, make_price) in enumerate(IGNORED_PRICES.items()):
        rng = np.random.default_rng([seed, number])
        outdoor_c, load_kw = unresponsive(rng, 60, 24)
        model = fitted(load_kw, make_price(rng, outdoor_c), outdoor_c)
        results[name, "responds"] = float(model.responds)
        results[name, "shift"] = float(model.load_shift_minutes != 0)
    return results


WEAK_ELASTICITY = -0.03
WEAK_CASES = {  # days, the hours over which the response builds up, and rows that the load is late
    "a year": (365, 2, 0),
    "half a year": (182, 2, 0),
    "half a year, load a row late": (182, 2, 1),
    "half a year, load a row early": (182, 2, -1),
    "half a year, no lag": (182, 0, 0),
    "half a year, no lag, load a row early": (182, 0, -1),
}
IGNORED_PRICES = {
    "rare periods": rare_periods,
    "at random": lambda rng, c: rng.uniform(0.1, 1, c.shape),
    "drifting": lambda rng, c: 0.5 + 0.1 * autocorrelated(rng, c.shape, 100),
    "with the cold": lambda rng, c: 0.5 - 0.02 * c + 0.02 * rng.normal(size=c.shape),
    "on cold evenings": lambda rng, c: (
        0.2
        + np.outer(c.mean(axis=1) < np.quantile(c.mean(axis=1), 0.2), abs(np.arange(24) - 18) < 2)
    ),
}


def year(seed: int) -> dict[Any, float]:
    """Seconds to read a year of quarter hours, fit it, and write the report."""
    with tempfile.TemporaryDirectory() as folder:
        history(seed, "each hour", 365)[0].to_csv(Path(folder, "year.csv"), index_label="time")
        began = time.perf_counter(), time.process_time()
        ls.fit(Path(folder, "year.csv")).save(folder)
    return {"wall": time.perf_counter() - began[0], "processor": time.process_time() - began[1]}


def roll(seed: int) -> dict[Any, float]:
    """The RMS error in kW on the third day, and the share of the distance that learning closes."""

    def error_kw(homes: ls.Neighborhood, **options: Any) -> float:
        tariff = ls.Tariff(max_average=0.5)
        run = ls.roll(homes, tariff=tariff, reprice_minutes=60, progress=False, **options)
        excess_kw: Floats = (run.load_kw - run.target_kw)[-96:]
        return float(np.sqrt(np.mean(excess_kw**2)))

    homes = ls.generate(HOMES, seed, horizon=ls.Horizon.of_days(4))
    results: dict[Any, float] = {}
    for kind, level in (("ignoring_share", 0.3), ("weight_error", 0.6)):
        wrong = ls.Mismatch(**{kind: level}, seed=seed)
        plain, learns = (error_kw(homes, mismatch=wrong, learn=learn) for learn in (False, True))
        knows = error_kw(replace(homes, weight=wrong.draw(homes).true_weight))
        row = {"plain": plain, "learns": learns, "knows": knows}
        row["closed"] = (plain - learns) / (plain - knows)
        results |= {(kind, name): value for name, value in row.items()}
    return results


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.InputWarning)  # unseen days may be out of range
    measures = {"fit": fit, "weak": weak, "false-alarms": false_alarms, "year": year, "roll": roll}
    measure = measures[sys.argv[1]]
    seeds = range(int(sys.argv[2]) if sys.argv[2:] else 5)
    frame = pd.DataFrame([measure(seed) for seed in seeds])
    print(frame.agg(["mean", "min", "max"]).T.round(3).to_string())
