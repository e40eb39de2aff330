import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import loadshaper as ls
from loadshaper.cli import main
from support import shared


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, *more):
    assert main([*line.split(), *map(str, more)]) == 0


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_written_prices_reproduce_the_objective(tmp_path):
    run("generate --homes 10 --seed 2 --season summer --out homes.npz")
    run("price homes.npz --certify --certify-passes 50 --out a")
    run("respond homes.npz --prices a/prices.csv --out b")
    found = summary("a")
    assert found["lower_bound"] <= found["objective"] < found["initial_objective"]
    assert found["objective"] == pytest.approx(summary("b")["objective"], rel=1e-12)
    assert found["gap"] == pytest.approx(1 - found["lower_bound"] / found["objective"])
    load = pd.read_csv("b/load.csv")
    assert list(load) == ["time", "desired_kw", "target_kw", "load_kw", "outdoor_c"]
    np.testing.assert_allclose(np.load("b/schedules.npz")["power"].sum(axis=0), load["load_kw"])
    assert "Certified gap" in (tmp_path / "a/report.html").read_text(encoding="utf-8")


def test_adam_flattens_the_papers_winter_day():
    run(
        "price --homes 100 --method adam --day 2018-01-01 --out out --weather",
        shared("inputs/nsrdb_boston_2018.csv"),
    )
    assert summary("out")["peak_kw"] < 0.5 * summary("out")["desired_peak_kw"]
    assert pd.read_csv("out/load.csv")["outdoor_c"].mean() == pytest.approx(-15.8, abs=0.1)


def test_a_table_with_files_and_rules_on_a_long_day(tmp_path):
    hours = [f"{hour:02d}:00" for hour in range(24)]
    pd.DataFrame({"time": hours, "load (MW)": 900 + np.arange(24)}).to_csv(
        "region.csv", index=False
    )
    pd.DataFrame({"time": hours, "pv (W)": 2000}).to_csv("pv.csv", index=False)
    limits = {"time": hours, "price_min": -0.1, "price_max": [-0.05] * 12 + [0.6] * 12}
    pd.DataFrame(limits).to_csv("limits.csv", index=False)
    run("template homes.xlsx")
    run(
        "price homes.xlsx --day 2024-10-27 --timezone Europe/Berlin --target region.csv "
        "--scale-target --pv pv.csv --price-min -0.1 --price-max limits.csv "
        "--block-minutes 60 --tick 0.01 --out out"
    )
    price, load = pd.read_csv("out/prices.csv")["price"], pd.read_csv("out/load.csv")
    assert len(price) == 100
    assert price[:52].max() <= -0.05 < price.max()
    assert load["target_kw"].sum() == pytest.approx(load["desired_kw"].sum())


def test_rolling_on_weather_that_ends_with_the_run(tmp_path, capsys):
    times = pd.date_range("2024-01-01", periods=48, freq="h")
    pd.DataFrame({"time": times, "temp (°C)": np.linspace(-5, 5, 48)}).to_csv(
        "weather.csv", index=False
    )
    run("roll --homes 5 --days 2 --step-minutes 60 --weather weather.csv --out out")
    assert "last day stands in" in capsys.readouterr().err
    assert summary("out")["comfort_violations"] == 0
    np.testing.assert_allclose(pd.read_csv("out/load.csv")["outdoor_c"], np.linspace(-5, 5, 48))
    assert "simulated error" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    files = "announcements.csv bills.csv load.csv prices.csv report.html schedules.npz"
    files += " settings.toml summary.json"
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == files.split()


def test_a_day_without_a_year_picks_from_a_price_file(tmp_path):
    times = pd.date_range("2025-02-23", periods=72, freq="h")
    pd.DataFrame({"time": times, "price": times.day / 100}).to_csv("prices.csv", index=False)
    run("respond --homes 2 --prices prices.csv --day 02-24 --out out")
    assert summary("out")["objective"] == pytest.approx(ls.respond(ls.generate(2), 0.24).objective)


def test_files_left_by_another_run_are_named(capsys):
    run("price --homes 2 --max-passes 1 --out out")
    run("respond --homes 2 --prices out/prices.csv --out out")
    assert "holds report.html from another run" in capsys.readouterr().err


def test_relaxed_comfort_is_listed(tmp_path, capsys):
    (tmp_path / "homes.csv").write_text(
        "home,ev_kw,ev_start_kwh,ev_depart,ev_trip_kwh\n12,1,0,02:00,50\n"
    )
    assert main(["price", "homes.csv", "--out", "out"]) == 2
    assert "home 12: the car needs 50 kWh by 02:00 and can have 2" in capsys.readouterr().err
    run("price homes.csv --relax --out out")
    assert summary("out")["relaxed"][0].startswith("home 12")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("price", "either"),
        ("price homes.npz --homes 3", "either"),
        ("price absent.csv", "absent.csv"),
        ("price --homes 0", "homes"),
        ("price --homes 100000000000", "GB of memory"),
        ("price --homes 3 --step-minutes 7", "do not divide"),
        ("price --homes 3 --day tomorrow", "YYYY-MM-DD"),
        ("price --homes 3 --timezone Europe/Berlin", "--day"),
        ("price homes.npz --timezone Europe/Berlin", "--day"),
        ("price homes.npz --day 2024-03-31 --timezone Europe/Berlin", "has 92"),
        ("price --homes 3 --learning-rate 1", "adam or sgd"),
        ("price --homes 3 --price-min 2", "above the highest"),
        ("price --homes 3 --tolerance nan", "tolerance"),
        ("price --homes 3 --price-max 300 --price-max-unit per-MWh", "needs a file"),
        ("price --homes 3 --price-max 0,5", "plain number"),
        ("price --homes 3 --day 9999-12-31", "out of range"),
        ("price homes.npz --day xx", "not a date"),
        ("price --homes 3 --scale-target", "--target"),
        ("price homes.npz --season summer", "generate"),
        ("price --homes 3 --target out/load.csv", "overwrite"),
        ("respond homes.npz --prices short.csv", "short.csv"),
        ("roll homes.npz --days 2", "cannot be rolled"),
        ("roll --homes 3 --days 0", "--days"),
        ("roll --homes 3 --days 1 --ignoring-share 2", "from 0 to 1"),
    ],
)
def test_a_mistake_is_one_message_and_no_output(line, words, tmp_path, capsys):
    ls.save_neighborhood(ls.generate(1), "homes.npz")
    (tmp_path / "short.csv").write_text("price\n0.1\n0.2\n")
    assert main([*line.split(), "--out", "out"]) == 2
    error = capsys.readouterr().err
    assert error.startswith("error: ")
    assert words in error
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "loadshaper", "price", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "numba", "pandas", "scipy", "matplotlib"}


def test_pricing_does_not_import_what_fitting_needs():
    command = [sys.executable, "-X", "importtime", "-m", "loadshaper", "price", "--homes", "2"]
    done = subprocess.run([*command, "--out", "out"], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numba" in imported
    assert not imported & {"scipy.stats", "scipy.signal", "scipy.optimize", "cvxpy"}


def test_the_second_process_fills_the_cache_and_leaves_the_kernel_to_the_first(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "loadshaper.cli.precompile"], check=True, env=env)
    modules = {file.name.split(".")[0] for file in tmp_path.rglob("*.nbi")}
    assert {"packed", "habits", "building"} <= modules and "solver" not in modules


def test_a_second_run_compiles_nothing():
    run("price --homes 2 --certify-passes 5 --out first")
    command = [
        sys.executable,
        "-m",
        "loadshaper",
        "price",
        "--homes",
        "70",
        "--certify-passes",
        "5",
        "--out",
        "out",
    ]
    env = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.run(command, capture_output=True, text=True, check=True, env=env).stdout
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_leaves_no_process_and_no_output(tmp_path):
    pytest.importorskip("distributed")
    line = "-m loadshaper price --homes 500 --workers 2 --method adam --out out"
    line += " --max-iterations 9999 --tolerance 0"
    with subprocess.Popen(
        [sys.executable, *line.split()],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            said = b""
            while b"passes" not in said and process.poll() is None:  # the progress bar
                said += process.stderr.read1()
            family = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)
            said += process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, b"Traceback" in said) == (130, False)
    assert len(family) >= 2
    for _ in range(100):
        if not (
            alive := [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
        ):
            break
        time.sleep(0.1)
    assert not alive
    assert not list(tmp_path.iterdir())
