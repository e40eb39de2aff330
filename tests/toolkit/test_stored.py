"""Files that release 0.1.0 wrote (commit 710bce3) still open."""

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
