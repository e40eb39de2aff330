"""Zone prices for a reliability, judged on days that the test draws itself."""

import json

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from feeders import SAMPLE
from loadshaper.cli import main
from loadshaper.reliability.source import Purpose
from loadshaper.response.schedules import solve

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
DAY = ls.Horizon(12, 120)
ZONES = pd.DataFrame(
    {"zone": ["top", "a", "b"], "parent": ["", "top", "top"], "limit_kw": [135, 70, 75]}
)


def test_all_limits_hold_on_the_wanted_share_of_other_days():
    homes = ls.generate(40, horizon=DAY)
    options = {"zones": ZONES, "cost": 0.2, "tariff": ls.Tariff(0, 3), "progress": False}
    found = ls.price(homes, reliability=0.9, test_days=50, **options)
    others = ls.possible_days(homes, seed=7)

    def share_over(prices):
        over = []
        for number in range(60):
            day = others.day(Purpose.TEST, number)
            a, b = (
                sum(solve(rows, price).sum(axis=0) for rows in day.batch(first, first + 20).groups)
                for first, price in zip((0, 20), prices, strict=True)
            )
            over.append((np.max([a + b, a, b], axis=1) > 1.001 * ZONES["limit_kw"]).any())
        return np.mean(over)

    assert share_over(ls.price(homes, **options).zones.group_price) > 0.6
    assert share_over(found.zones.group_price) <= 0.2
    assert found.overload_share <= 0.2
    assert "Unseen days over" in ls.report_html(found)


@pytest.mark.parametrize("command", ["price --test-days 20", "roll --days 1 --publish-at 16:00"])
def test_the_commands_leave_a_zone_that_is_out_of_reach_out_of_the_test(command, tmp_path):
    ls.template()[["ev_kw", "base_load_kw"]].assign(base_load_kw=[1] * 15 + [4] * 5).to_csv(
        tmp_path / "homes.csv", index=False
    )
    line = f"{command} {tmp_path}/homes.csv --feeder {SAMPLE} --reliability 0.8 --cost 0.2"
    assert main([*line.split(), "--step-minutes", "120", "--out", str(tmp_path / "out")]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["zones_out_of_reach"] == ["maple"]
    assert summary["overload_share"] < 0.5
    assert (tmp_path / "out/zone_prices.csv").exists()
