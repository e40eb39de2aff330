"""How well a response is learned: `python benchmarks/learning.py fit|year|roll [SEEDS]`."""

import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import loadshaper as ls
from loadshaper.learning.days import whole_days
from loadshaper.learning.evidence import price_blind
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
    measure = {"fit": fit, "year": year, "roll": roll}[sys.argv[1]]
    seeds = range(int(sys.argv[2]) if sys.argv[2:] else 5)
    frame = pd.DataFrame([measure(seed) for seed in seeds])
    print(frame.agg(["mean", "min", "max"]).T.round(3).to_string())
