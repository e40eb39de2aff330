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
        ("#" * 200_000, "past the limit"),
    ],
    ids=range(5),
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
