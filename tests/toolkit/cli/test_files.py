import subprocess
import sys
from argparse import ArgumentParser

import pytest

from loadshaper.cli.files import add_day_options, add_file_option, read_file_option
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


def parse(*words):
    parser = ArgumentParser()
    add_day_options(parser)
    for kind in ("weather", "target", "base_load", "pv", "prices"):
        add_file_option(parser, kind)
    return parser.parse_args([str(word) for word in words])


@pytest.fixture
def meter(tmp_path):
    rows = (f"0{1 + h // 24}/02/2024 {h % 24}:00,0,{h}" for h in range(48))
    path = tmp_path / "meter.csv"
    path.write_text("\n".join(["time,a,b", *rows]))
    return ["--base-load", path, "--base-load-column", "b", "--base-load-unit", "MW"]


def test_options_reach_the_reader(meter, capsys):
    args = parse(*meter, "--date-order", "dmy", "--day", "2024-02-02")
    series = read_file_option(args, "base_load", step_minutes=60)
    assert series.values.tolist() == list(range(24_000, 48_000, 1000))
    assert series.extent == "lowest 24,000, mean 35,500, highest 47,000 kW"
    assert capsys.readouterr() == ("", f"base-load: {series.description}\n  {series.extent}\n")


def test_a_files_own_day_is_laid_onto_the_common_day(meter):
    args = parse(*meter, "--date-order=dmy", "--day=2018-01-01", "--base-load-day=2024-02-02")
    series = read_file_option(args, "base_load")
    assert series.horizon == Horizon.of_days(day="2018-01-01")
    assert series.values[0] == 24_000


def test_absent_file():
    assert read_file_option(parse(), "pv") is None
    with pytest.raises(InputError, match="--pv-unit needs a file"):
        read_file_option(parse("--pv-unit", "kW"), "pv")


def test_import_is_light():
    code = "import sys, loadshaper.cli.files; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
