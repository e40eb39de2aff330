"""The command line. Nothing heavy is imported until a command runs."""

import gc
import io
import re
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from loadshaper.cli.parser import parse
from loadshaper_core.errors import InputError, InputWarning

# How a lack of memory shows while a library is loaded or a thread is started.
_NO_MEMORY = "failed to map segment|Cannot allocate memory|can't start new thread|bad_alloc"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 for a user's mistake, or 130 if interrupted."""
    command = ""
    notes: list[str] = []  # what was read and repaired, for the report
    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) in said:  # as by each file of a folder
            return
        said.add(str(message))
        if issubclass(category, InputWarning):
            notes.append(f"Warning: {message}")
        print(f"warning: {message}", file=sys.stderr)

    in_charge = argv is None and threading.current_thread() is threading.main_thread()
    if in_charge:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a path may have bytes that are not UTF-8
            sys.stdout.reconfigure(errors="backslashreplace")
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        args = parse(sys.argv[1:] if argv is None else argv)
        command, args.notes = args.command, notes
        if in_charge and command == "price":  # a rolling run must free its cycles as it goes
            gc.set_threshold(2_000_000)  # searching all that imports make takes a fifth of a run
        with warnings.catch_warnings():
            warnings.showwarning = show
            from loadshaper.cli import commands, compiling

            with compiling.announcing() if in_charge else nullcontext():
                getattr(commands, command)(args)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except (MemoryError, ImportError, OSError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and not re.search(_NO_MEMORY, str(error)):
            raise
        print(
            "error: out of memory; use fewer homes, longer slots or a larger machine, "
            "or raise a limit such as ulimit -v",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        resumes = "; the same command resumes" if command == "roll" else ""
        print(f"interrupted{resumes}", file=sys.stderr)
        return 130
    if in_charge:
        gc.freeze()  # spares one more search on the way out
    return 0
