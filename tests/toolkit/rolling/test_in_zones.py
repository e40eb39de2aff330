"""Long runs in zones keep only totals, and realize what a run with all schedules does."""

import json

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from feeders import SAMPLE
from loadshaper.cli import main
from loadshaper.rolling import zones

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
ZONES = pd.DataFrame({"zone": ["east", "west"], "limit_kw": [9.0, 40.0]})
TABLE = ls.template()[:6].assign(zone=["east"] * 3 + ["west"] * 3)
HOMES = ls.HomesTable(TABLE, ls.Horizon.of_days(7, 120), season="summer")
NIGHT = np.where(np.arange(12) < 3, 0.15, 0.3)
OPTIONS = {"today": 0.25, "cost": 0.2, "publish_at": "14:00", "progress": False}


@pytest.mark.parametrize(
    "more",
    [
        {"zones": ZONES, "revenue_neutral": True},
        {"zones": ZONES, "prices": {"east": NIGHT, "west": 0.2}},
        {"zones": ZONES, "one_price": True},
    ],
    ids=["neutral", "given", "one price"],
)
def test_a_long_run_has_the_zones_and_the_bills_of_a_whole_one(more):
    whole, long = (verb(HOMES, **OPTIONS, **more) for verb in (ls.roll, ls.roll_long))
    pd.testing.assert_frame_equal(long.zones.table(), whole.zones.table())
    pd.testing.assert_frame_equal(long.by_home(), whole.by_home())
    assert (long.by_zone is None) == ("one_price" not in more)
    # The zones' loads are added up as the run goes, so check them against the schedules.
    homes = whole.neighborhood
    east_kw = whole.power_kw[homes.home_index < 3].sum(axis=0) + homes.fixed_kw[:3].sum(axis=0)
    np.testing.assert_allclose(long.zones.loads()["east"], east_kw, atol=1e-9)
    assert long.labels == HOMES.horizon.labels()


def test_a_feeders_figures_are_the_same_from_each_segments_extremes(monkeypatch):
    options = OPTIONS | {"feeder": SAMPLE, "prices": NIGHT, "voltage_min": 0.995}
    whole = ls.roll(HOMES, **options).zones
    monkeypatch.setattr(zones, "MAX_FLOW_VALUES", 0)
    long = ls.roll_long(HOMES, **options).zones
    assert (whole.check.after.lowest_pu.shape[1], long.check.after.lowest_pu.shape[1]) == (72, 2)
    assert long.summary() == whole.summary() and long.check.voltages(2)["hours_outside"].max() > 4
    outside = whole.check.outside_band(whole.check.after).sum()
    assert long.check.voltages(2)["hours_outside"].sum() == 2 * outside
    pd.testing.assert_frame_equal(long.check.lines(2), whole.check.lines(2))
    pd.testing.assert_frame_equal(long.table(), whole.table())


def test_the_command_runs_many_days_in_zones_and_reports_on_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ls.HomesTable, "neighborhood", None)  # all days at once
    TABLE.to_csv("homes.csv", index=False)
    ZONES.to_csv("zones.csv", index=False)
    line = "roll homes.csv --zones zones.csv --days 15 --step-minutes 240 --reprice-minutes 1440"
    assert main(f"{line} --season summer --today 0.25 --cost 0.2 --out out".split()) == 0
    page = (tmp_path / "out/report.html").read_text()
    assert "<h2>Zones</h2>" in page and "Month by month" in page
    assert pd.read_csv("out/zone_load.csv").shape == (90, 3)
    assert json.loads((tmp_path / "out/summary.json").read_text())["zones"] == 2
