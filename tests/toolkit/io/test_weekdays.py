"""Trips and cycles on some days of the week, and default weights for typical homes."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.homes.responsiveness import TRIAL_DROPS
from loadshaper.io.homes.weekdays import weekday_bits
from loadshaper.pricing.peak_drop import peak_drops

TABLE = pd.DataFrame(
    {
        "ev_kw": [7, 0, 0],
        "ev_days": ["Mon-Fri", None, None],
        "dryer_kw": [0, 3, 3],
        "dryer_days": [None, "Wed, Sun", "weekends"],
        "dryer_whole": [None, "yes", "no"],
    }
)
KWH = np.array([[10, 10, 10, 10, 10, 0, 0], [0, 0, 3, 0, 0, 0, 3], [0, 0, 0, 0, 0, 3, 3]])


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Mon-Fri", "1111100"),
        ("Fri – Mon", "1000111"),
        ("tues, Thursdays", "0101000"),
        ("Sa/Su", "0000011"),
        ("weekdays and Sun", "1111101"),
        ("every day", "1111111"),
        ("none", "0000000"),
    ],
)
def test_spellings(text, days):
    assert weekday_bits(text) == int(days[::-1], 2)


@pytest.mark.parametrize("text", ["T", "1-5", "Mon-", "holidays"])
def test_other_text_is_refused(text):
    with pytest.raises(ls.InputError, match="ev_days is"):
        ls.from_table(TABLE.assign(ev_days=text))


@pytest.mark.parametrize("weekday", range(7))
def test_a_single_day(weekday):
    homes = ls.from_table(TABLE, ls.Horizon.of_days(1, 60, f"2024-01-{15 + weekday}"), today=0.3)
    response = ls.respond(homes, ls.random_price(24))
    np.testing.assert_allclose(response.by_home()["energy_kwh"], KWH[:, weekday], atol=1e-9)


def test_a_rolled_week_begins_on_a_monday_if_it_has_no_date():
    homes = ls.HomesTable(TABLE, ls.Horizon.of_days(8, 60), today=0.3)
    run = ls.roll(homes, prices=np.linspace(0.35, 0.25, 24), reprice_minutes=1440)
    by_home_kw = np.zeros((3, 168))
    np.add.at(by_home_kw, run.neighborhood.home, run.power_kw)
    np.testing.assert_allclose(by_home_kw.reshape(3, 7, 24).sum(axis=2), KWH, atol=1e-6)
    assert run.comfort_violations() == 0


@pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
def test_typical_homes_respond_like_the_trials():
    table = ls.from_table(ls.template(), responsiveness="typical")
    for homes in (table, ls.generate(100, 5, responsiveness="typical")):
        assert peak_drops(homes) == pytest.approx(TRIAL_DROPS, rel=0.3)
    assert peak_drops(ls.from_table(ls.template()))[2] > 0.3


def test_a_weight_that_is_given_stays():
    table = pd.DataFrame({"ev_kw": [7, 7], "ev_weight": [0.045, None]})
    given, default = ls.from_table(table, responsiveness="typical").weight
    assert given == 0.045 < default
