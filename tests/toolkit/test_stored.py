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


ONE_DAY = "--days 1 --step-minutes 60 --reprice-minutes 360"
SIX_DAYS = "--days 6 --step-minutes 120 --reprice-minutes 720"
GOALS = "--today 0.3 --cost 0.2 --limit-kw 9"
# Each checkpoint, and the command that was interrupted to leave it.
CHECKPOINTS = {
    "checkpoint_generated.npz": f"roll --homes 2 {ONE_DAY}",
    "checkpoint_table.npz": f"roll {{0}}/homes.csv {ONE_DAY}",
    "0.2.0/checkpoint_short.npz": f"roll {{0}}/homes.csv {SIX_DAYS} {GOALS}",
    "0.2.0/checkpoint_learning.npz": f"roll --homes 3 {SIX_DAYS} --learn --weight-error 0.5",
    "0.2.0/long": "roll --homes 2 --days 15 --step-minutes 240 --reprice-minutes 1440",
}


def put_checkpoint(name, folder):
    """Copy it to where `roll` looks, and return its arrays."""
    if (STORED / name).is_dir():
        shutil.copytree(STORED / name, folder, dirs_exist_ok=True)
    else:
        shutil.copy(STORED / name, folder / "checkpoint.npz")
    with np.load(folder / "checkpoint.npz") as file:
        return dict(file)


@pytest.mark.parametrize("rounds_otherwise", [False, True])
@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_resumes(name, rounds_otherwise, tmp_path, capsys):
    stored = put_checkpoint(name, tmp_path)
    if rounds_otherwise:  # another processor leaves other last bits, and so another hash
        stored |= {n: a * (1 + 4e-16) for n, a in stored.items() if a.dtype == float}
        np.savez(tmp_path / "checkpoint.npz", **stored | {"run": "0" * 64})
    summary, slot = run(CHECKPOINTS[name], tmp_path), int(stored["slot"])
    assert "before a correction of the model" in capsys.readouterr().err
    assert summary["comfort_violations"] == 0
    prices = pd.read_csv(tmp_path / "prices.csv")["price"]
    np.testing.assert_allclose(prices[:slot], stored["price"][:slot], rtol=1e-12)
    power_kw = np.load(tmp_path / "schedules.npz")["power"]
    if stored["format_version"] == 1:
        np.testing.assert_array_equal(power_kw[:, :slot], stored["power_kw"][:, :slot])
    else:
        np.testing.assert_allclose(power_kw.sum(axis=0)[:slot], stored["totals_load_kw"][:slot])


@pytest.mark.parametrize(
    ("name", "finished", "file", "column"),
    [
        ("checkpoint_generated.npz", "rolled_prices.csv", "prices.csv", "price"),
        ("0.2.0/checkpoint_learning.npz", "0.2.0/learning_load.csv", "load.csv", "load_kw"),
        ("0.2.0/long", "0.2.0/long_load.csv", "load.csv", "load_kw"),
    ],
)
def test_a_run_that_no_correction_touches_ends_as_it_did(name, finished, file, column, tmp_path):
    put_checkpoint(name, tmp_path)
    run(CHECKPOINTS[name], tmp_path)
    then, now = (pd.read_csv(path)[column] for path in (STORED / finished, tmp_path / file))
    np.testing.assert_allclose(now, then, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("checkpoint_generated.npz", "--seed 1"),
        ("checkpoint_generated.npz", "--homes 3"),
        ("checkpoint_generated.npz", "--price-max 0.2"),
        ("checkpoint_table.npz", "--season summer"),
        ("0.2.0/checkpoint_short.npz", "--days 7"),
        ("0.2.0/checkpoint_short.npz", "--today 0.6"),
        ("0.2.0/long", "--seed 1"),
        ("0.2.0/long", "--publish-at 13:00"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(name, change, tmp_path, capsys):
    put_checkpoint(name, tmp_path)
    before = (tmp_path / "checkpoint.npz").read_bytes()
    line = f"{CHECKPOINTS[name].format(STORED)} {change} --out {tmp_path}"
    assert main(line.split()) == 2
    assert "other homes or settings" in capsys.readouterr().err
    assert (tmp_path / "checkpoint.npz").read_bytes() == before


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
