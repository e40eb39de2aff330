"""Numba's cache may be missing, damaged or unwritable, and the kernel still runs."""

import runpy
from pathlib import Path

import numba
import pytest

from loadshaper.cli.compiling import announcing


@pytest.fixture
def fresh(tmp_path):
    """A function that gives a compiled function as a new process would find it."""
    source = tmp_path / "doubling.py"
    source.write_text(
        "from loadshaper_core.jit import compiled\n@compiled()\ndef double(x): return 2 * x\n"
    )
    return lambda: runpy.run_path(str(source), run_name="support")["double"]


def refuse(*_):
    raise OSError(28, "No space left on device")


def test_compiling_is_announced_once_and_loading_is_not(fresh, capsys):
    with announcing():
        assert (fresh()(21), fresh()(0.5)) == (42, 1)  # two signatures, so two compilations
    assert capsys.readouterr().err.count("compiling") == 1
    with announcing():
        assert (double := fresh())(21) == 42
    assert sum(double.stats.cache_hits.values()) == 1 and not capsys.readouterr().err


def test_the_notice_promises_a_cache_only_if_there_is_one(fresh, capsys, monkeypatch):
    with announcing():
        fresh()(21)
    assert "kept for later runs" in capsys.readouterr().err
    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    with announcing():
        fresh()(21)
    assert "set NUMBA_CACHE_DIR" in (said := capsys.readouterr().err) and "later runs" not in said


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"\x80\x04 not a pickle"])
def test_a_damaged_cache_is_written_again(fresh, suffix, content):
    (first := fresh())(21)
    files = list(Path(first.stats.cache_path).glob(f"doubling*.{suffix}"))
    assert files
    for file in files:
        file.write_bytes(content)
    assert fresh()(21) == 42
    assert (third := fresh())(21) == 42 and sum(third.stats.cache_hits.values()) == 1


def test_a_failed_write_is_no_error(fresh, monkeypatch):
    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_open_for_write", refuse)
    assert fresh()(21) == 42
    assert (second := fresh())(21) == 42 and not second.stats.cache_hits


def test_it_runs_with_nowhere_to_cache(fresh, monkeypatch):
    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    assert (double := fresh())(21) == 42 and double.stats.cache_path is None
