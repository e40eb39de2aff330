"""Fitting a response to a meter, and knowing when there is none."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

import loadshaper as ls
from loadshaper.learning import validation
from loadshaper.learning.days import whole_days
from loadshaper.learning.mixture import best_shares
from loadshaper.learning.shedding import Shedding
from loadshaper.learning.stores import Stores
from loadshaper.response.schedules import solve
from support import shared

HOURS = np.arange(24)


def table(minutes=60, **columns):
    frame = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})
    return frame.set_axis(pd.date_range("2024-01-01", periods=len(frame), freq=f"{minutes}min"))


def drift(rng, shape, kept):
    shocks = rng.normal(size=np.prod(shape))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks).reshape(shape)


def unresponsive(seed=0, days=30):
    """Weather, and a load that bends with it in a way that the baseline cannot quite follow."""
    rng = np.random.default_rng(seed)
    outdoor_c = 6 * drift(rng, (days, 24), 0.98) - 4 * np.cos(HOURS * np.pi / 12)
    evening = np.exp(-(((HOURS - 18) / 2) ** 2))
    load_kw = 50 + 30 * evening + np.minimum(10 - outdoor_c, 12) * (1 + 2 * evening)
    return rng, outdoor_c, load_kw + 2 * drift(rng, (days, 24), 0.9)


def events(days=30):
    _, outdoor_c, load_kw = unresponsive(days=days)
    event = (np.arange(days)[:, None] % 4 == 1) & (HOURS >= 17) & (HOURS < 20)
    load_kw = load_kw - 40 * event + 20 * np.roll(event, -3)
    return table(load_kw=load_kw, event=event * 1, outdoor_c=outdoor_c)


@cache
def generated():
    """45 days of 50 homes, each with its own weather and hourly prices; and a fit to 40."""
    rng = np.random.default_rng(0)
    outdoor_c = ls.builtin_weather("winter") + rng.normal(3, 3, (45, 1))
    price = rng.uniform(0.1, 1, (45, 24)).repeat(4, axis=1)
    homes = [ls.generate(50, outdoor_c=each) for each in outdoor_c]
    load_kw = np.array([ls.respond(*day).load_kw for day in zip(homes, price, strict=True)])
    history = table(15, load_kw=load_kw, price=price, outdoor_c=outdoor_c)
    return ls.fit(history, last_day="2024-02-09"), whole_days(history), homes


def test_it_forecasts_unseen_prices_and_its_prices_cut_the_true_peak():
    model, days, homes = generated()
    assert model.responds and model.summary()["days"] == 40
    blind_kw = validation.price_blind(days, days.ridge(np.arange(45) < 40))[40:]
    fitted = [model.neighborhood(each.outdoor_c) for each in homes[40:]]
    load_kw = [ls.respond(*day).load_kw for day in zip(fitted, days.price[40:], strict=True)]
    errors = [np.linalg.norm(kw - days.load_kw[40:]) for kw in (load_kw, blind_kw)]
    assert errors[0] < 0.6 * errors[1]
    truth = ls.respond(homes[40], ls.price(fitted[0], progress=False).price)
    assert truth.peak_kw < 0.55 * truth.desired_peak_kw


def test_the_neighborhood_is_the_model_that_was_fitted():
    model, days, _ = generated()
    expected_kw = model.mixture.load_kw(model.days.regressors[0], model.days.price)[5]
    homes = model.neighborhood(days.outdoor_c[5], ls.Horizon.of_days(1, 15, "2024-01-06"))
    assert ls.respond(homes, days.price[5]).load_kw == pytest.approx(expected_kw, abs=1e-6)
    assert ls.respond(homes, model.usual_price).load_kw == pytest.approx(homes.desired_load_kw)


def test_other_slots_and_clock_changes_give_the_same_day():
    model, days, _ = generated()
    fine = ls.respond(model.neighborhood(), days.price[0]).load_kw.reshape(24, 4).mean(axis=1)
    hourly = model.neighborhood(horizon=ls.Horizon.of_days(1, 60))
    coarse = ls.respond(hourly, days.price[0, ::4]).load_kw
    assert np.linalg.norm(coarse - fine) < 0.2 * np.linalg.norm(fine - hourly.desired_load_kw)
    short, usual = (
        model.neighborhood(-12.0, ls.Horizon.of_days(1, 15, "2024-03-31", zone)).desired_load_kw
        for zone in ("Europe/Berlin", None)
    )
    assert short == pytest.approx(np.delete(usual, range(8, 12)))
    with pytest.warns(ls.InputWarning, match="outside the history's"):
        model.neighborhood(30.0)


PRICES = {
    "at random": lambda rng, c: rng.uniform(0.1, 1, c.shape),
    "drifting": lambda rng, c: 0.5 + 0.1 * drift(rng, c.shape, 0.995),
    "with the cold": lambda rng, c: 0.5 - 0.02 * c + 0.02 * rng.normal(size=c.shape),
    "on cold evenings": lambda rng, c: 0.2 + np.outer(c.mean(axis=1) < -2, abs(HOURS - 18) < 2),
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(PRICES)))
def test_a_load_that_ignores_prices_does_not_respond(name, seed):
    rng, outdoor_c, load_kw = unresponsive(seed)
    model = ls.fit(table(load_kw=load_kw, price=PRICES[name](rng, outdoor_c), outdoor_c=outdoor_c))
    assert not model.responds
    with pytest.raises(ls.InputError, match=r"does not respond to prices: .*(chance|weather)"):
        model.neighborhood()


@pytest.mark.parametrize(
    ("price", "reason"),
    [
        (lambda c: 0 * c + 0.3, "same every day"),
        (lambda c: 0 * c + 0.2 + 0.3 * (HOURS > 16), "same every day"),
        (lambda c: 0.2 + 0.3 * np.outer(np.arange(30) % 7 < 5, HOURS > 16), "calendar"),
        (lambda c: 0.5 - 0.02 * c, "follows the weather"),
        (lambda c: 0.2 + 0.3 * np.outer(np.arange(30) == 9, HOURS > 16), "only 1 of the days"),
    ],
)
def test_a_response_that_the_history_cannot_show_is_not_claimed(price, reason):
    _, outdoor_c, load_kw = unresponsive()
    load_kw = load_kw * (1 - price(outdoor_c) / 2)
    model = ls.fit(table(load_kw=load_kw, price=price(outdoor_c), outdoor_c=outdoor_c))
    assert not model.responds and reason in model.reason


def test_a_small_response_to_three_price_levels_is_found_and_sized():
    rng, outdoor_c, load_kw = unresponsive(days=60)
    level = rng.choice(3, (60, 6), p=(0.1, 0.8, 0.1)).repeat(4, axis=1)
    load_kw = load_kw * np.array([1.05, 1, 0.93])[level]
    price = np.array([0.04, 0.12, 0.67])[level]
    model = ls.fit(table(load_kw=load_kw, price=price, outdoor_c=outdoor_c))
    assert model.responds and model.usual_price == pytest.approx(np.full(24, 0.12))
    baseline_kw = model.days.regressors[0] @ model.mixture.coefficients
    ratio = model.mixture.load_kw(model.days.regressors[0], model.days.price) / baseline_kw
    assert [ratio[level == 0].mean(), ratio[level == 2].mean()] == pytest.approx(
        [1.05, 0.93], abs=0.015
    )
    hour = model.spike.query("price_change > 0").squeeze()
    assert hour.low_kw < hour.move_kw < hour.high_kw < 0


def slow_response(rows_late=0, seed=0, days=70, building_up_rows=2):
    """Half hours in which rare high and low prices move the load by about 5%, slowly."""
    rng, outdoor_c, load_kw = unresponsive(seed, days)
    outdoor_c, load_kw = (each.repeat(2) for each in (outdoor_c, load_kw))
    price = rng.choice([0.04, 0.12, 0.67], days * 6, p=(0.07, 0.86, 0.07)).repeat(8)
    felt = lfilter(np.ones(building_up_rows) / building_up_rows, [1], np.log(price / 0.12))
    load_kw = load_kw * np.exp(-0.04 * felt + 0.01 * drift(rng, (len(price),), 0.8))
    return table(30, load_kw=load_kw, price=np.roll(price, -rows_late), outdoor_c=outdoor_c)


def test_a_weak_slow_response_is_found_and_is_no_shift(recwarn):
    model = ls.fit(slow_response())
    errors = model.errors()["unusual_days"]
    assert model.responds and errors.stores < errors.elasticity
    assert model.load_shift_minutes == 0 and not recwarn
    move_kw = model.spike["move_kw"].to_numpy()
    first, last = np.flatnonzero(model.spike["price_change"])
    assert not move_kw[:first].any() and move_kw[last + 1] < 0.2 * move_kw[last] < 0


@pytest.mark.parametrize(
    ("rows_late", "building_up_rows", "words"),
    [(1, 2, "30 minutes later"), (-1, 1, "30 minutes earlier"), (10, 1, "300 minutes later")],
)
def test_a_load_that_is_shifted_against_the_price_is_named(rows_late, building_up_rows, words):
    with pytest.warns(ls.InputWarning, match=f"seems shifted against the price: it runs {words}"):
        model = ls.fit(slow_response(rows_late, building_up_rows=building_up_rows))
    assert model.responds and model.summary()["load_shift_minutes"] == 30 * rows_late
    with pytest.warns(ls.InputWarning, match=words):
        model.neighborhood()


@pytest.mark.parametrize("pattern", [False, True])
def test_the_model_matches_a_constant_elasticity_where_that_is_the_truth(pattern):
    rng, outdoor_c, load_kw = unresponsive(1)
    usual = 0.3 + 0.3 * pattern * (HOURS > 16)
    price = np.where(rng.random((30, 24)) < 0.2, rng.uniform(0.05, 1, (30, 24)), usual)
    model = ls.fit(
        table(load_kw=load_kw * (1 - 0.2 * np.log(price / usual)), price=price, outdoor_c=outdoor_c)
    )
    errors = model.errors()["all_days"]
    assert model.responds and errors.stores < 1.005 * errors.elasticity
    homes = model.neighborhood()
    ratio = ls.respond(homes, 0.1).load_kw / homes.desired_load_kw
    assert ratio == pytest.approx(1 - 0.2 * np.log(0.1 / usual), abs=0.02)


def test_a_late_model_prices_and_says_what_the_lag_does():
    model = ls.fit(slow_response())
    homes = model.neighborhood()
    baseline_kw = homes.desired_load_kw
    with pytest.warns(ls.InputWarning) as caught:
        solution = ls.price(homes, certify=True, certify_passes=20, progress=False)
    assert solution.lower_bound <= solution.objective < solution.initial_objective
    late_kw = baseline_kw + model.mixture.move_kw(baseline_kw[None], solution.price[None])[0]
    assert solution.load_kw + homes.fitted.lag_effect_kw(solution.price) == pytest.approx(late_kw)
    assert any(f"peaks at {late_kw.max():.1f} kW" in str(each.message) for each in caught)


@pytest.mark.parametrize("slots", [24, 288])
def test_shedding_rows_follow_their_curves(slots):
    rng = np.random.default_rng(3)
    usual, price = rng.uniform(0.2, 0.8, slots), rng.uniform(0, 1.2, slots)
    shedding = Shedding.grid(rng.uniform(0.1, 1, (5, slots)), usual)
    shares, baseline_kw = rng.uniform(0, 0.02, shedding.size), rng.uniform(3, 5, slots)
    rows = shedding.rows(baseline_kw, usual, shares)
    desired_kw = rows.desired_kw.sum(axis=0)
    assert solve(rows, 0 * usual).sum(axis=0) == pytest.approx(desired_kw)
    curve = (shares * shedding.reached) @ shedding.curves
    now, usually = (np.interp(each, shedding.knots_price, curve) for each in (price, usual))
    assert solve(rows, price - usual).sum(axis=0) - desired_kw == pytest.approx(
        -baseline_kw * (now - usually), rel=1e-9 if slots == 24 else 0.02
    )


def test_faults_are_counted_and_rare_events_are_no_outliers():
    clean = events().astype(float)
    faulty = clean.copy()
    faulty.iloc[[100, 137, 300], 0] = 32_000, -900, 700
    faulty.iloc[200:204, 0] = 0  # an outage
    faulty.iloc[400:402] = np.nan
    faulty.iloc[480:490, 2] = np.nan
    days = whole_days(faulty, [date(2024, 1, 28)])
    assert days.counts == {
        "days": 28,
        "days_with_long_gaps": 1,
        "clock_change_days": 1,
        "days_too_old": 0,
        "missing_readings": 6,
        "repaired_slots": 2,
        "outliers": 3,
    }
    assert whole_days(clean).counts["outliers"] == 0
    errors = [ls.fit(history).errors().to_numpy() for history in (faulty, clean)]
    assert errors[0] == pytest.approx(errors[1], rel=0.15)


def test_a_count_of_homes_makes_the_model_per_home():
    history = events()
    count = np.linspace(10, 40, len(history)).round()
    model, whole = (
        ls.fit(history.assign(load_kw=history.load_kw * count, homes=count)),
        ls.fit(history),
    )
    one_kw = whole.neighborhood().desired_load_kw
    assert model.neighborhood().desired_load_kw == pytest.approx(40 * one_kw, rel=1e-4)
    assert model.neighborhood(homes=7).desired_load_kw == pytest.approx(7 * one_kw, rel=1e-4)
    with pytest.raises(ls.InputError, match="knows no count of homes"):
        whole.neighborhood(homes=7)


def test_a_meter_that_exports_still_shows_its_response():
    history = events()
    errors = ls.fit(history.assign(load_kw=history.load_kw - 75)).errors()["unusual_days"]
    assert errors.stores < 0.5 * errors.price_blind


def test_fine_readings_are_averaged():
    hourly = events()
    days = whole_days(hourly.resample("5min").ffill())
    assert days.load_kw[:29, ::4].ravel() == pytest.approx(hourly.load_kw[: 29 * 24].to_numpy())


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda h: h[: 13 * 24], {}, "too little history: 13 of its 13 days"),
        (lambda h: h.assign(load_kw=5.0), {}, "never changes"),
        (lambda h: h, {"first_day": "2030-01-01"}, "runs from 2024-01-01"),
        (lambda h: h, {"last_day": "soon"}, "not a date"),
        (lambda h: h.drop(columns="event"), {}, "named like a price or an event"),
        (lambda h: h.assign(homes=0), {}, "never above 0"),
        (lambda h: h.to_numpy(), {}, "a path or a DataFrame"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.fit(change(events()), **options)


def test_a_share_scales_a_move_and_days_do_not_mix():
    rng, stores = np.random.default_rng(1), Stores.grid()
    baseline_kw, steps = rng.uniform(1, 5, (3, 24)), rng.normal(size=(3, 24))
    shares = rng.uniform(0.01, 1, stores.size)
    rows = stores.rows(baseline_kw[[2]], 1.0, 0.3, shares)
    expected_kw = stores.moves(baseline_kw, steps)[2] * shares
    assert pytest.approx(solve(rows, 0.3 * steps[2]) - rows.desired_kw, abs=1e-8) == expected_kw.T


def test_the_shares_match_another_solver():
    rng, claims = np.random.default_rng(2), np.eye(2).repeat(4, axis=1)
    moves = rng.normal(size=(60, 8))
    load = moves @ [0.9, 0.8, -0.3, 0, 0.1, 0.2, -0.1, 0.3] + rng.normal(0, 0.1, 60)
    other = minimize(
        lambda shares: np.mean((moves @ shares - load) ** 2),
        np.zeros(8),
        bounds=[(0, None)] * 8,
        constraints={"type": "ineq", "fun": lambda shares: 1 - shares.reshape(2, 4).sum(axis=1)},
        tol=1e-12,
    )
    both = np.c_[moves, load]
    assert best_shares(both.T @ both, claims) == pytest.approx(other.x, abs=1e-4)


def test_the_weak_history_responds():
    with pytest.warns(ls.InputWarning, match="30 minutes later"):
        model = ls.fit(shared("cases/history_weak.csv"))
    errors = model.errors()["all_days"]
    assert model.responds and errors.stores < errors.elasticity


def test_the_real_trial_responds():
    trial = pd.read_csv(shared("trials/lcpr_dataset_english.csv.zip"))
    names = {"timestamp_local": "time", "total_energy_consumed": "load (kW)"}
    names |= {"average_outside_temperature": "temperature (C)", "challenge_flag": "event"}
    names |= {"connected_clients": "homes"}
    winter = trial.query("substation == 'A' and '2022-12-01' <= date < '2023-04-01'")
    model = ls.fit(winter[list(names)].rename(columns=names))
    errors = model.errors()["unusual_days"]
    assert model.responds and errors.stores < errors.elasticity < errors.price_blind
    assert model.summary()["outliers"] >= 3
