"""A coordinator that learns while it rolls."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax, xlogy

import loadshaper as ls
from loadshaper.learning import online
from loadshaper.rolling import learner

roll = partial(ls.roll, reprice_minutes=240, tariff=ls.Tariff(max_average=0.5), progress=False)


@cache
def generated(days):
    return ls.generate(12, horizon=ls.Horizon.of_days(days + 1, 60))


def last_day_error_kw(rollout):
    return np.sqrt(np.mean((rollout.load_kw - rollout.target_kw)[-24:] ** 2))


@pytest.mark.parametrize("groups", [128, 6])
def test_it_finds_out_who_ignores_prices(groups, monkeypatch):
    monkeypatch.setattr(learner, "MAX_GROUPS", groups)
    homes, wrong = generated(3), ls.Mismatch(ignoring_share=0.3)
    blind, learned = (
        last_day_error_kw(roll(homes, mismatch=wrong, learn=x)) for x in (False, True)
    )
    knowing = last_day_error_kw(roll(replace(homes, weight=wrong.draw(homes).true_weight)))
    assert blind > 1.2 * knowing
    assert blind - learned > (0.8 if groups > 12 else 0.2) * (blind - knowing)


@pytest.mark.filterwarnings("ignore:no PV profile")
def test_a_right_model_is_left_alone():
    homes = ls.from_table(ls.template(), ls.Horizon.of_days(2, 60))
    options = {"mismatch": ls.Mismatch(weather_error_c=1), "today": 0.3, "reprice_minutes": 720}
    plain, learned = (roll(homes, learn=learn, **options) for learn in (False, True))
    assert learned.price == pytest.approx(plain.price, abs=1e-9)
    assert "learn" not in plain.settings and learned.settings["learn"]


def test_the_shares_solve_the_primal_problem():
    rng, scales = np.random.default_rng(0), len(online.LOG_SCALES)
    moves, meter = rng.normal(size=(2, 1, scales, 4)), rng.normal(size=4)
    prior = softmax(-((online.LOG_SCALES / online.LOG_SCALE_DEVIATION) ** 2) / 2)
    prior = np.append((1 - online.IGNORING_PRIOR) * prior, online.IGNORING_PRIOR)

    def primal(scores):
        chances = softmax(scores.reshape(2, -1), axis=1)
        miss = np.einsum("hs,hst->t", chances[:, :-1], moves[:, 0]) - meter
        return xlogy(chances, chances / prior).sum() + miss @ miss / 2

    expected = softmax(minimize(primal, np.zeros(2 * len(prior))).x.reshape(2, -1), axis=1)
    shares, _ = online.nearest_shares(moves, meter, np.zeros(4))
    assert shares[:, 0] == pytest.approx(expected[:, :-1], abs=0.02)
