"""Files that releases 0.1.0 (commit 710bce3) and 0.2.0 (commit 6d028e0) wrote still open."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from support import ROOT

STORED = ROOT / "tests" / "toolkit" / "stored"


def run(line, folder):
    assert main([*line.format(STORED).split(), "--out", str(folder)]) == 0
    return json.loads((folder / "summary.json").read_text())


def test_the_homes_and_prices_give_the_stored_summary(tmp_path):
    stored = json.loads((STORED / "summary.json").read_text())
    scored = run("respond {0}/neighborhood.npz --prices {0}/prices.csv", tmp_path / "a")
    assert scored["objective"] == pytest.approx(stored["objective"], rel=1e-10)
    priced = run("price {0}/neighborhood.npz", tmp_path / "b")
    assert priced["objective"] == pytest.approx(stored["objective"], rel=1e-4)
    assert stored.keys() <= priced.keys()
    assert (priced["format_version"], priced["settings"]) == (1, stored["settings"])


def test_the_table_has_the_papers_form():
    homes = ls.from_table(ls.read_homes(STORED / "homes.csv"))
    assert (homes.names, len(homes.weight), homes.extras()) == (("North", "South"), 7, {})


@pytest.mark.parametrize(
    ("name", "homes"), [("generated", "--homes 2"), ("table", "{0}/homes.csv")]
)
def test_a_checkpoint_resumes(name, homes, tmp_path):
    here = ls.builtin_weather("winter", ls.Horizon(24, 60))
    if not np.array_equal(here, np.load(STORED / "neighborhood.npz")["outdoor_c"]):
        pytest.skip(
            "a checkpoint knows its homes to the last bit, and this machine rounds otherwise"
        )
    checkpoint = np.load(STORED / f"checkpoint_{name}.npz")
    shutil.copy(STORED / f"checkpoint_{name}.npz", tmp_path / "checkpoint.npz")
    summary = run(f"roll {homes} --days 1 --step-minutes 60 --reprice-minutes 360", tmp_path)
    assert summary["comfort_violations"] == 0
    power_kw = np.load(tmp_path / "schedules.npz")["power"]
    np.testing.assert_array_equal(power_kw[:, :9], checkpoint["power_kw"][:, :9])
    if name == "generated":
        prices = [
            pd.read_csv(p)["price"] for p in (STORED / "rolled_prices.csv", tmp_path / "prices.csv")
        ]
        np.testing.assert_allclose(*prices, atol=1e-6)


def test_a_table_and_settings_of_0_2_give_its_summary(tmp_path):
    stored = json.loads((STORED / "0.2.0" / "summary.json").read_text())
    again = run("price --settings {0}/0.2.0/settings.toml", tmp_path / "a")
    assert stored.keys() <= again.keys() and again["settings"] == stored["settings"]
    assert again["objective"] == pytest.approx(stored["objective"], rel=1e-2)
    line = "respond {0}/0.2.0/homes.csv --prices {0}/0.2.0/prices.csv --step-minutes 120 --cost 0.2"
    assert run(line, tmp_path / "b")["objective"] == pytest.approx(stored["objective"], rel=1e-8)


@pytest.mark.filterwarnings("ignore:no PV profile")
def test_an_npz_of_0_2_opens_with_all_of_its_arrays():
    homes = ls.load_neighborhood(STORED / "0.2.0" / "neighborhood.npz")
    built = ls.from_table(ls.read_homes(STORED / "0.2.0" / "homes.csv"), homes.horizon, today=0.25)
    assert len(homes.extras()) == 5 and homes.names == built.names
    for name in ("desired_kw", "state_min", "state_max", "today", "base_kw", *built.extras()):
        np.testing.assert_allclose(getattr(homes, name), getattr(built, name), atol=1e-8)


def test_a_model_of_0_2_has_the_response_that_it_was_fitted_to():
    """Its history had a load of 50 kW, less 10 kW for each unit of price."""
    homes = ls.load_model(STORED / "0.2.0" / "model.json").neighborhood()
    low, high = (ls.respond(homes, price).load_kw.mean() for price in (0.3, 0.8))
    assert (low, high) == pytest.approx((47.5, 42.5), abs=0.7)
