"""Machines that are short of memory, or will not be written to."""

import sys
from pathlib import Path

import psutil
import pytest

import loadshaper as ls
from loadshaper.cli import commands, main
from loadshaper.io.atomic import staged_folder
from loadshaper.memory import require_memory


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_memory_guard_heeds_ulimit():
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 200_000_000, before[1]))
    try:
        require_memory(1e8, "little")
        with pytest.raises(ls.InputError, match=r"0\.2 GB are free"):
            require_memory(3e8, "much")
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)


@pytest.mark.parametrize("error", [MemoryError(), ImportError("a.so: failed to map segment")])
def test_running_out_of_memory_is_one_message(error, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setattr(commands, "template", fail)
    assert main(["template", "homes.csv"]) == 2
    assert capsys.readouterr().err.startswith("error: out of memory")


@pytest.mark.parametrize("failing", range(5))
@pytest.mark.parametrize("error", [PermissionError(13, "In use"), KeyboardInterrupt()])
def test_a_failed_replacement_leaves_the_old_run(tmp_path, monkeypatch, failing, error):
    old, moves = {"a": "old", "c": "old", "other": "kept"}, []
    for name, text in old.items():
        (tmp_path / name).write_text(text)

    def fragile(move):
        def attempt(source, target):
            moves.append(source)
            if len(moves) == failing + 1:
                raise error
            return move(source, target)

        return attempt

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, fragile(getattr(Path, name)))
    with pytest.raises((ls.InputError, KeyboardInterrupt)), staged_folder(tmp_path) as staged:
        for name in "abc":
            (staged / name).write_text("new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == old
