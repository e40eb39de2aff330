"""The solver's own process: reads a pickled job, and writes what it learns as lines of JSON."""

import json
import os
import pickle
import sys
import threading
import time
from pathlib import Path
from typing import Any

from loadshaper.pricing.baseline import backends
from loadshaper_core.errors import InputError


def main(folder: Path) -> None:
    model, solver, seconds, memory_gb = pickle.loads((folder / "job.pickle").read_bytes())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with (folder / "news.jsonl").open("a") as news:

        def tell(**facts: Any) -> None:
            print(
                json.dumps(facts | {"at": time.time(), "cpu": time.process_time()}),
                file=news,
                flush=True,
            )

        try:
            backends.solve(model, solver, seconds, memory_gb, tell)
        except InputError as error:
            tell(refusal=str(error))
        except MemoryError:
            tell(status="memory limit")


def _exit_with_parent() -> None:
    sys.stdin.read()  # returns when the parent's end of the pipe closes
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
