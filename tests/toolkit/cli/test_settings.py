import os
import tomllib
from pathlib import Path

import pytest

from loadshaper.cli import main
from loadshaper.cli.parser import RUNS, build_parser, parse
from loadshaper.cli.short_help import EXAMPLES


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_saved_settings_repeat_a_run_from_another_folder(monkeypatch):
    Path("homes.csv").write_text("ev_kw\n7\n")
    Path("spot.csv").write_text("price\n" + "0.2\n0.3\n" * 12)
    options = "--step-minutes 60 --prices spot.csv --today 0.25 --relax"
    assert main(f"respond homes.csv {options} --out a".split()) == 0
    stored = tomllib.loads(Path("a/settings.toml").read_text())
    assert stored == {
        "neighborhood": "../homes.csv",
        "step_minutes": 60,
        "prices": "../spot.csv",
        "today": "0.25",
        "relax": True,
    }
    monkeypatch.chdir("a")
    assert main(["respond", "--settings", "settings.toml", "--out", "b"]) == 0
    assert Path("b/load.csv").read_text() == Path("load.csv").read_text()
    assert main(["respond", "--settings", "settings.toml", "--out", "."]) == 0
    assert main(["respond", "--settings", "settings.toml", "--today", "0.3", "--out", "."]) == 2
    assert tomllib.loads(Path("settings.toml").read_text()) == stored


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_command_line_overrides_the_file(encoding):
    text = 'homes = 5\nprice-min = -1e-1\ncertify = true\ntarget_where = ["a=1", "b=2"]\nout = "x"'
    Path("s.toml").write_text(text, encoding=encoding)
    args = parse(["price", "--settings", "s.toml"])
    assert (args.homes, args.price_min, args.certify, args.out) == (5, "-0.1", True, "x")
    assert args.target_where == ["a=1", "b=2"]
    args = parse(["price", "h.csv", "--settings=s.toml", "--target-where", "c=3"])
    assert (args.neighborhood, args.homes, args.target_where) == ("h.csv", None, ["c=3"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hoems = 5", "no setting 'hoems'"),
        ("certify = 'yes'", "true or false"),
        ("homes = true", "a number or quoted text"),
        ("day = 01-15", "not a TOML file"),
        ("#" * 40_000, "past the limit"),
        ("limit_kw = [50, 90]", "one value, and not a list"),
        ("pv_where = [[1]]", "a number or quoted text"),
        ("limit_kw = 1\nlimit-kw = 2", "set twice"),
        ("seed = " + "[" * 5000, "nested too deeply"),
        ("seed = " + "9" * 5000, "not a TOML file"),
        ("cost = 0x" + "f" * 5000, "must be below"),
        ("a." * 15_000 + "a = 1", "dots in a line"),
        ('pv = "a\\u0000"', "null character"),
    ],
    ids=range(13),
)
def test_bad_settings_are_named(text, message, capsys):
    Path("s.toml").write_text(text)
    assert main(["price", "--settings", "s.toml", "--out", "out"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("command", RUNS)
def test_help_is_short_and_its_examples_parse(command, capsys):
    pages = []
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit, match="0"):
            main([command, flag])
        pages.append(capsys.readouterr().out)
    assert len(pages[0].splitlines()) <= 35 < len(pages[1].splitlines())
    for example in EXAMPLES[command]:
        assert build_parser().parse_args([command, *example.split()]).out


def test_a_cost_that_looks_like_one_per_mwh_gets_a_warning(capsys):
    assert (
        main(["price", "--homes", "1", "--step-minutes", "240", "--cost", "80", "--out", "out"])
        == 0
    )
    assert "--cost 80 is taken per kWh" in capsys.readouterr().err


def test_a_folder_whose_name_is_not_utf8():
    folder = Path(os.fsdecode(b"caf\xe9\x7f\n"))
    try:
        folder.mkdir()
    except OSError:
        pytest.skip("this file system takes only UTF-8")
    homes, cost = folder / os.fsdecode(b"h\xe9.csv"), folder / "cost.csv"
    homes.write_text("battery_kw\n1\n")
    cost.write_text("cost\n2\n")  # whose warning puts the path into the report
    assert main(["price", str(homes), f"--cost={cost}", "--step-minutes=240", "--out=a"]) == 0
    args = parse(["price", "--settings=a/settings.toml", "--out=b"])
    assert (args.neighborhood, args.cost) == (str(homes), str(cost))


def test_control_characters_and_lists_come_back():
    words = ['--pv-sheet=a\x7f\x01"\\\n', "--pv-column=day", "--pv-column=night", "--cost-column=x"]
    args = parse(["price", "--homes=1", *words, "--out=."])
    Path("settings.toml").write_text(args.saved["settings.toml"], encoding="utf-8")
    again = parse(["price", "--settings=settings.toml", "--out=."])
    assert (again.pv_sheet, again.pv_column) == (args.pv_sheet, ["day", "night"])
    assert (again.cost_column, again.saved) == (["x"], {})


def test_paths_under_a_linked_folder():
    Path("disk/deep/out").mkdir(parents=True)
    Path("link").symlink_to("disk/deep/out")
    Path("homes.csv").touch()
    saved = parse(["price", "homes.csv", "--out=link"]).saved["settings.toml"]
    as_released = 'neighborhood = "../homes.csv"'
    for text, folder in [(saved, "link"), (saved, "disk/deep/out"), (as_released, "link")]:
        Path("link/settings.toml").write_text(text)
        args = parse(["price", f"--settings={folder}/settings.toml", "--out=again"])
        assert Path(args.neighborhood).samefile("homes.csv")
