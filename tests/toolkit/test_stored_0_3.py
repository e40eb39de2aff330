"""Files that release 0.3.0 (commit b293126) wrote still open, and its checkpoints resume.

Each folder of `checkpoints` has a run that was interrupted, with the settings, the load and the
bills of the same run when that release finished it.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from support import ROOT

STORED = ROOT / "tests" / "toolkit" / "stored" / "0.3.0"
TERMS = "--step-minutes 120 --today 0.25 --cost 0.2"
ON_KNOWN_DAYS = ["plain", "learning", "long", "zones", "zones_long", "one_price", "zone_prices"]


def run(line, folder):
    assert main([*line.format(STORED).split(), "--out", str(folder)]) == 0
    return json.loads((folder / "summary.json").read_text())


def resumed(name, folder, more=""):
    """The status of the command that goes on from this checkpoint."""
    shutil.copytree(STORED / "checkpoints" / name, folder, dirs_exist_ok=True)
    settings = STORED / "checkpoints" / name / "settings.toml"
    return main(["roll", "--settings", str(settings), *more.split(), "--out", str(folder)])


def test_the_homes_and_prices_give_the_stored_summary(tmp_path):
    stored = json.loads((STORED / "plain" / "summary.json").read_text())
    scored = run("respond {0}/neighborhood.npz --prices {0}/plain/prices.csv", tmp_path / "a")
    assert scored["objective"] == pytest.approx(stored["objective"], rel=1e-10)
    priced = run("price {0}/neighborhood.npz", tmp_path / "b")
    assert priced["objective"] == pytest.approx(stored["objective"], rel=1e-4)
    assert stored.keys() <= priced.keys() and priced["settings"] == stored["settings"]


def test_the_zones_and_their_settings_give_the_stored_files(tmp_path):
    stored = json.loads((STORED / "zones" / "summary.json").read_text())
    again = run("price --settings {0}/zones/settings.toml", tmp_path)
    assert stored.keys() <= again.keys() and again["settings"] == stored["settings"]
    assert again["objective"] == pytest.approx(stored["objective"], rel=1e-3)
    then, now = (
        json.loads((f / "event_east.json").read_text()) for f in (STORED / "zones", tmp_path)
    )
    assert (then["intervalPeriod"], then["targets"]) == (now["intervalPeriod"], now["targets"])


def test_the_zone_prices_replay_to_the_stored_loads_and_schedules(tmp_path):
    line = "respond {0}/homes.csv --zones {0}/zones.csv --prices {0}/zones/zone_prices.csv"
    run(f"{line} {TERMS} --day 2025-01-15 --timezone UTC", tmp_path)
    then, now = (pd.read_csv(folder / "zone_load.csv") for folder in (STORED / "zones", tmp_path))
    pd.testing.assert_frame_equal(now, then, atol=1e-8)
    with (
        np.load(STORED / "zones/schedules.npz") as then,
        np.load(tmp_path / "schedules.npz") as now,
    ):
        assert then.keys() == now.keys()
        np.testing.assert_allclose(now["power"], then["power"], atol=1e-8)


def test_the_designed_tariff_does_what_it_did(tmp_path):
    line = "compare {0}/homes.csv --days 2 --tariff ours={0}/design/tariff.csv --no-dynamic"
    ours = run(f"{line} {TERMS}", tmp_path)["tariffs"]["ours"]
    stored = pd.read_csv(STORED / "design" / "comparison.csv", index_col=0).loc["designed"]
    for name in ("peak_kw", "cost", "revenue"):
        assert ours[name] == pytest.approx(stored[name], rel=1e-8), name


def test_the_model_gives_the_stored_prices():
    solution = ls.price(ls.load_model(STORED / "fit" / "model.json").neighborhood())
    np.testing.assert_allclose(
        solution.price, pd.read_csv(STORED / "fit/prices.csv")["price"], atol=1e-4
    )


@pytest.mark.parametrize("name", [*ON_KNOWN_DAYS, "feeder"])
def test_a_checkpoint_resumes_and_ends_as_it_did(name, tmp_path):
    stored = STORED / "checkpoints" / name
    with np.load(stored / "checkpoint.npz") as file:
        slot, price = int(file["slot"]), file["price"]
    assert resumed(name, tmp_path) == 0 and not (tmp_path / "checkpoint.npz").exists()
    prices = pd.read_csv(tmp_path / "prices.csv", float_precision="round_trip")["price"]
    np.testing.assert_array_equal(prices[:slot], price[:slot])  # kept, and not made again
    then, now = (pd.read_csv(folder / "load.csv")["load_kw"] for folder in (stored, tmp_path))
    np.testing.assert_allclose(now[:slot], then[:slot], atol=1e-9)
    np.testing.assert_allclose(now, then, atol=0.05)
    then, now = (pd.read_csv(folder / "bills.csv")["bill"] for folder in (stored, tmp_path))
    np.testing.assert_allclose(now, then, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("plain", "--limit-kw 12"),
        ("zones", "--one-price"),
        ("zones_long", "--cost 0.21"),
        ("reliability", "--limit-kw 17"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(name, change, tmp_path, capsys):
    assert resumed(name, tmp_path, change) == 2
    assert "other homes or settings" in capsys.readouterr().err
    stored = STORED / "checkpoints" / name / "checkpoint.npz"
    assert (tmp_path / "checkpoint.npz").read_bytes() == stored.read_bytes()


def test_a_run_on_possible_days_starts_again_and_says_why(tmp_path, capsys):
    assert resumed("reliability", tmp_path / "a") == 0
    assert "starts again from its first day" in capsys.readouterr().err
    run("roll --settings {0}/checkpoints/reliability/settings.toml", tmp_path / "b")
    assert (tmp_path / "a/load.csv").read_text() == (tmp_path / "b/load.csv").read_text()
