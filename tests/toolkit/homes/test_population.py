import numpy as np
import pytest

import loadshaper as ls
from loadshaper.response import chunks
from loadshaper_core.appliances.qps import ROW_FIELDS
from loadshaper_core.kernel.chunks import chunk_ranges


@pytest.mark.parametrize(("season", "hvac_kwh"), [("winter", 34.3), ("summer", 6.1)])
def test_statistics_match_the_published_generator(season, hvac_kwh):
    homes = ls.generate(1250, season=season)
    kwh = {
        "washer": 0.5,
        "oven": 3.5,
        "dryer": 4.0,
        "water_heater": 3.9,
        "ev": 13.4,
        "hvac": hvac_kwh,
    }
    for name, expected in kwh.items():
        mean_kwh = homes.desired_kw[homes.appliance == name].sum(axis=1).mean() / 4
        assert mean_kwh == pytest.approx(expected, rel=0.04)


def test_winter_peak_and_weights_match_the_published_generator():
    seeds = [ls.generate(250, seed) for seed in range(5)]  # weights depend on the seed's price
    load_kw = sum(homes.desired_load_kw for homes in seeds) / 1250
    assert (load_kw.argmax(), load_kw.max()) == (70, pytest.approx(8.4, rel=0.03))
    for name, expected in {"hvac": 0.12, "ev": 0.045, "washer": 0.002}.items():
        weights = np.concatenate([homes.weight[homes.appliance == name] for homes in seeds])
        assert np.median(weights) == pytest.approx(expected, rel=0.1)


def test_a_smaller_neighborhood_is_the_start_of_a_larger():
    small, large = ls.generate(50, 3), ls.generate(100, 3)
    for name in ROW_FIELDS:
        assert np.array_equal(getattr(small, name), getattr(large, name)[:300])
    assert not np.array_equal(small.desired_kw, ls.generate(50, 4).desired_kw)


@pytest.mark.parametrize("season", ["winter", "summer"])
@pytest.mark.parametrize(
    "horizon",
    [
        ls.Horizon(),
        ls.Horizon(40),
        *(ls.Horizon.of_days(1, step) for step in (5, 20, 60, 480)),
        *(ls.Horizon.of_days(2, 15, day, "Europe/Berlin") for day in ("2024-03-31", "2024-10-27")),
    ],
)
def test_habits_and_responses_keep_comfort(season, horizon):
    homes = ls.generate(40, 1, season=season, horizon=horizon)
    np.testing.assert_allclose(ls.respond(homes, 0).power_kw, homes.desired_kw, atol=1e-8)
    for shift in (0, -0.35):
        assert ls.respond(homes, ls.random_price(horizon.slots) + shift).comfort_violations() == 0


@pytest.mark.parametrize(
    ("season", "coldest", "warmest", "mean_c"),
    [("winter", (28, -18.7), (54, -12.0), -15.8), ("summer", (16, 22.8), (52, 33.5), 27.7)],
)
def test_built_in_days(season, coldest, warmest, mean_c):
    day_c = ls.builtin_weather(season)
    assert (day_c.argmin(), day_c.min()) == pytest.approx(coldest)
    assert (day_c.argmax(), day_c.max()) == pytest.approx(warmest)
    assert day_c.mean() == pytest.approx(mean_c, abs=1e-3)
    assert np.abs(np.diff(np.tile(day_c, 2), 2)).max() < 0.07


def test_the_weather_picks_the_season():
    assert [ls.Population(1, outdoor_c=c).season for c in (5, 28)] == ["winter", "summer"]


@pytest.mark.parametrize(
    "wrong", [{"homes": 0}, {"homes": 1.5}, {"seed": -1}, {"season": "fall"}, {"outdoor_c": [1, 2]}]
)
def test_bad_arguments_are_named(wrong):
    with pytest.raises(ls.InputError, match=next(iter(wrong))):
        ls.generate(**{"homes": 2} | wrong)


def test_a_batch_does_not_depend_on_those_built_before_it():
    recipe, price = ls.Population(6000, today=0.2), ls.random_price()
    for ranges in ([(0, 2000)], [(2000, 4000)], [(4000, 4010)]):
        used, fresh = (chunks.build_chunks(ranges, s) for s in (recipe, recipe.with_today(0.2)))
        np.testing.assert_equal(
            *(chunks.response_sums(each, price, None, False) for each in (used, fresh))
        )


@pytest.mark.parametrize(("days", "whole"), [(1, False), (3, False), (1, True)])
def test_shared_rows_answer_with_the_bits_of_dense_ones(days, whole):
    horizon = ls.Horizon.of_days(days, 60)
    recipe = ls.Population(300, 2, horizon=horizon, whole_cycles=whole, base_kw=90.0)
    price, ranges = ls.random_price(horizon.slots), chunk_ranges(300)
    shared, dense = (chunks.build_chunks(ranges, s) for s in (recipe, recipe.neighborhood()))
    np.testing.assert_equal(chunks.desired_load_kw(shared), chunks.desired_load_kw(dense))
    for batch in (None, np.array([0, 76, 299])):
        np.testing.assert_equal(
            *(chunks.response_sums(each, price, batch, True) for each in (shared, dense))
        )
