"""Followers on a dask.distributed cluster: a price goes out, and sums come back."""

import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

from loadshaper import __version__
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import Population
from loadshaper.homes.source import HomeBatch, HomeSource
from loadshaper.memory import available_bytes, require_memory
from loadshaper.progress import bar
from loadshaper.response import chunks
from loadshaper.response.followers import BuiltFollowers, Call, KernelFollowers
from loadshaper_core.arrays import whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon
from loadshaper_core.kernel.chunks import chunk_ranges

try:
    import dask
    import distributed
except ImportError:
    raise InputError("Dask is not installed; install loadshaper with the extra [dask]") from None

WORKER_WAIT_SECONDS = 60
BYTES_PER_WORKER = 4e8
LEAST_REMOTE_HOMES = 500  # fewer respond in less time than a task takes to be scheduled
_LOCAL_SETTINGS = {
    "distributed.scheduler.work-stealing": False,
    "distributed.deploy.lost-worker-timeout": "1000h",  # or a slow restart is given up for good
}


@contextmanager
def connect(
    *, workers: int | None = None, scheduler: str | None = None, timeout: float = 10
) -> Iterator[Any]:
    """Open a Dask client, in a ``with`` statement. Give either `workers` or `scheduler`.

    Parameters
    ----------
    workers : int, optional
        Start this many local processes, which listen on loopback only.
    scheduler : str, optional
        The address of a running scheduler.
    timeout : float
        How long to wait for the scheduler, in seconds.

    Yields
    ------
    distributed.Client
    """
    if (workers is None) == (scheduler is None):
        raise InputError("give either a number of workers or the address of a scheduler")
    with ExitStack() as stack:
        if scheduler is None:
            count = whole_number("workers", workers, 1)
            require_memory(count * BYTES_PER_WORKER, f"starting {count:,} workers")
            KernelFollowers(Population(1))  # compile once, not on each worker
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = _with_ctrl_c_blocked(
                distributed.LocalCluster,
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,  # homes are read in every pass, so spilling them never helps
                silence_logs=logging.CRITICAL,
            )
            scheduler = stack.enter_context(cluster)
        try:
            client = distributed.Client(scheduler, timeout=timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler} ({str(error)[:80]}); "
                "check the address, or start one with `dask scheduler`"
            ) from None
        yield stack.enter_context(client)


class DaskFollowers(BuiltFollowers):
    """Homes that live on Dask workers, and give the same bits as in one process.

    If a worker dies, Dask builds its homes again on another.

    Parameters
    ----------
    source : Population, HomesTable, NeighborhoodFile or Neighborhood
        The first three are built or read on the workers. A Neighborhood is sent once.
    client : distributed.Client
        The cluster, as from `connect`.
    progress : bool
        Show a progress bar while the homes are built.
    """

    def __init__(self, source: HomeSource, client: Any, *, progress: bool = False) -> None:
        super().__init__(source, Cluster(client, progress))


def block_followers(source: HomeSource, client: Any, threads: int | None = None) -> BuiltFollowers:
    """The homes of one zone or day: on the cluster if they are enough to gain from it."""
    if source.homes < LEAST_REMOTE_HOMES:
        return KernelFollowers(source, threads=threads)
    return DaskFollowers(source, client)


class Cluster:
    """The `Executor` that works on the workers of a Dask client."""

    def __init__(self, client: Any, progress: bool = False) -> None:
        self._client, self._progress = client, progress
        self._check_versions()

    def build(self, source: HomeSource) -> list[Any]:
        threads = max(sum(self._client.nthreads().values()), 1)
        # Shards come in powers of two, so other counts of threads need more for an even share.
        wanted = threads * (4 if threads & (threads - 1) else 1)
        futures = []
        for ranges in chunks.subtrees(chunk_ranges(source.homes), wanted):
            sent = _Excerpt(source, ranges) if isinstance(source, Neighborhood) else source
            task = partial(_apply, __version__, chunks.build_chunks, (sent,), ranges)
            # No task names a worker, as it would wait for ever for that address to come back.
            futures.append(self._client.submit(task, pure=False))
        self._wait(futures, "building homes")
        return futures

    def derive(
        self, label: str, shards: list[Any], function: Callable[..., Any], *arguments: Any
    ) -> list[Any]:
        task = partial(_apply, __version__, function, arguments)
        futures = self._client.map(task, shards, pure=False)
        self._wait(futures, label)
        return futures

    def collect(self, function: Callable[..., Any], calls: Sequence[Call]) -> list[Any]:
        futures = [
            self._client.submit(
                partial(_apply, __version__, function, arguments), shard, pure=False
            )
            for shard, arguments in calls
        ]
        self._wait(futures, "")
        return [self._while_staffed(future.result) for future in futures]

    def require_memory(self, needed_bytes: float, homes: int) -> None:
        by_worker = self._on_each_worker(available_bytes)
        by_host = {distributed.comm.get_address_host(w): free for w, free in by_worker.items()}
        task = f"pricing {homes:,} homes on the cluster"
        require_memory(needed_bytes, task, sum(by_host.values()))

    def _on_each_worker(self, function: Callable[[], Any]) -> dict[str, Any]:
        """The answers of the workers, leaving out any that dies before it answers."""

        def ask(timeout: float) -> dict[str, Any]:
            self._client.wait_for_workers(1, timeout=timeout)
            replies = self._client.run(function, on_error="return")
            answers = {w: reply for w, reply in replies.items() if not isinstance(reply, OSError)}
            for error in (each for each in answers.values() if isinstance(each, Exception)):
                raise error
            if not answers:
                time.sleep(timeout)
                raise _NoAnswer
            return answers

        return self._while_staffed(ask)

    def _check_versions(self) -> None:
        def version() -> str:  # sent whole, so that a worker with any version or none can run it
            try:
                return str(__import__("loadshaper").__version__)
            except ImportError:
                return "none"

        for worker, found in self._on_each_worker(version).items():
            _require_version(__version__, found, f"the worker at {worker}")

    def _wait(self, futures: list[Any], label: str) -> None:
        with bar(label, len(futures), "shards", self._progress and bool(label)) as progress:
            for future in futures:
                if error := self._while_staffed(future.exception):
                    self._check_versions()  # of workers that joined since
                    if isinstance(error, distributed.KilledWorker):
                        raise InputError(
                            "several workers died on the same homes, most likely for lack of "
                            "memory; use fewer homes, or more or larger machines"
                        )
                    raise error
                progress.update()

    def _while_staffed(self, wait: Callable[..., Any]) -> Any:
        """Keep waiting, unless the cluster is gone or stays without workers."""
        staffed_at = time.monotonic()
        while time.monotonic() - staffed_at < WORKER_WAIT_SECONDS:
            try:
                return wait(timeout=1)
            except _NoAnswer:
                continue
            except TimeoutError:
                if self._client.status == "running" and self._client.nthreads():
                    staffed_at = time.monotonic()
            except (CancelledError, OSError):
                raise InputError("the Dask scheduler was lost; start it and run again") from None
        raise InputError(
            f"the cluster has had no worker for {WORKER_WAIT_SECONDS} s; "
            "start some with `dask worker ADDRESS`"
        )


class _NoAnswer(Exception):
    """Workers are listed, but none of them replies."""


class _Excerpt(HomeSource):
    """Just one shard's homes of a neighborhood."""

    homes: int
    horizon: Horizon

    def __init__(self, source: HomeSource, ranges: Sequence[tuple[int, int]]) -> None:
        self.homes, self.horizon = source.homes, source.horizon
        self._batches = {span: source.batch(*span) for span in ranges}

    def batch(self, first: int, last: int) -> HomeBatch:
        return self._batches[first, last]


def _with_ctrl_c_blocked(start: Callable[..., Any], **options: Any) -> Any:
    """Start processes with Ctrl-C blocked. This process then shuts them down in good order."""
    if sys.platform == "win32":
        return start(**options)
    resource_tracker.ensure_running()  # its first start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return start(**options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _apply(
    version: str, function: Callable[..., Any], arguments: tuple[Any, ...], shard: Any
) -> Any:
    _require_version(version, __version__, "a worker")
    return function(shard, *arguments)


def _require_version(wanted: str, found: str, worker: str) -> None:
    if found != wanted:
        raise InputError(
            f"the version of loadshaper is {wanted} here, and {found} on {worker}; "
            "install the same on every worker, and restart them"
        )
