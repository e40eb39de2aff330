"""A table that is built range by range is the one that `from_table` builds at once."""

import json
import warnings
import weakref

import numpy as np
import pytest

import loadshaper as ls
from loadshaper.cli import commands, main
from loadshaper.response import chunks
from loadshaper_core.errors import InfeasibleError
from loadshaper_core.kernel.chunks import chunk_ranges

HOURS = ls.Horizon(24, 60)
PRICE = ls.random_price(24)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr("loadshaper_core.kernel.chunks.MAX_CHUNK_HOMES", 4)
    followers = ls.KernelFollowers(ls.Population(20, horizon=HOURS))
    assert sum(map(len, followers.shards.parts)) == 8, "these tests would run on one chunk"


def table():
    """With homes that have only a base load, and one that has a mass."""
    homes = ls.template().assign(mass_kwh_per_c=np.nan, weather_lag_hours=np.nan)
    homes.loc[3, "mass_kwh_per_c"], homes.loc[9, "weather_lag_hours"] = 8.0, 2.0
    return homes.reindex(range(40)).assign(home=list(map(str, range(40))), base_load_kw=0.4)


def troubled():
    homes = table().iloc[:20].copy()
    homes.loc[[0, 18], "ev_trip_kwh"] = 500.0
    homes.loc[[2, 19], "temp_start_c"] = 12.0
    homes.loc[[1, 16], ["heat_and_cool", "solar_gain_m2"]] = "no", 60.0
    return homes


@pytest.mark.filterwarnings("ignore::loadshaper_core.errors.InputWarning")
@pytest.mark.parametrize("today", [None, 0.25])
def test_any_split_gives_the_bits_of_the_whole(today):
    recipe = ls.HomesTable(table(), HOURS, today=today)
    whole = ls.KernelFollowers(recipe.neighborhood())
    wanted, parts = whole.sums(PRICE, jacobian=True), chunk_ranges(40)
    for followers in (ls.KernelFollowers(recipe, threads=1), whole):
        assert followers.kinds == whole.kinds
        np.testing.assert_equal(followers.sums(PRICE, jacobian=True), wanted)
    together = chunks.response_sums(chunks.build_chunks(parts, recipe), PRICE, None, False)
    np.testing.assert_equal(together[:2], wanted[:2])


def test_homes_are_freed_as_soon_as_their_part_is_taken():
    homes = ls.generate(2)
    homes.batch(0, 2)
    held = weakref.ref(homes)
    del homes
    assert held() is None


def test_all_homes_are_reported_on_at_once():
    def said(build, relax):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                ending = build(ls.HomesTable(troubled(), HOURS, relax=relax)).relaxed
            except InfeasibleError as error:
                ending = str(error)
        return [str(each.message) for each in caught], ending

    def in_parts(recipe):
        ls.KernelFollowers(recipe, threads=2)
        return recipe

    for relax in (False, True):
        notes, ending = said(in_parts, relax)
        assert (notes, ending) == said(ls.HomesTable.neighborhood, relax)
        assert "home 0: the car" in str(ending) and "home 18: the car" in str(ending)
        assert any("home 1 only" in note and "home 16 only" in note for note in notes)
    assert any("home 2: the room starts" in n and "home 19: the room" in n for n in notes)


def test_the_report_of_a_large_table_shows_a_sample(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(commands, "REPORT_HOMES", 5)
    troubled().to_csv(path := tmp_path / "homes.csv", index=False)
    line = ["price", str(path), "--out", str(tmp_path / "out"), "--step-minutes", "60"]
    assert main(line) == 2
    assert f"error: {path}: no schedule exists" in capsys.readouterr().err
    assert main([*line, "--relax", "--max-passes", "3"]) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["homes"] == 20 and "home 18: the car" in str(summary["relaxed"])
    page = (tmp_path / "out" / "report.html").read_text()
    assert "a sample of 5 homes" in page and "<th>19</th>" in page
