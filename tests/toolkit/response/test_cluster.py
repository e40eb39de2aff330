import socket
import threading
import time

import numpy as np
import psutil
import pytest

import loadshaper as ls

tcp = pytest.importorskip("distributed.comm.tcp")


@pytest.fixture(scope="module")
def client():
    with ls.connect(workers=2) as connected:
        yield connected


@pytest.mark.parametrize(
    "options",
    [
        {"certify": True, "certify_passes": 12, "max_passes": 12},
        {"method": "adam", "max_iterations": 4},
    ],
)
def test_workers_give_the_same_bits(client, options):
    homes = ls.Population(130, horizon=ls.Horizon(24, 60))
    far, near = (
        ls.price(h, progress=False, **options) for h in (ls.DaskFollowers(homes, client), homes)
    )
    assert np.array_equal(far.price, near.price)
    assert (far.objective, far.lower_bound) == (near.objective, near.lower_bound)


def test_a_sample_is_the_same_on_workers(client):
    homes, price = ls.Population(2100), ls.random_price()
    far, near = (
        f.sample(500).sums(price)
        for f in (ls.DaskFollowers(homes, client), ls.KernelFollowers(homes))
    )
    assert np.array_equal(far.load_kw, near.load_kw)


def test_neighborhoods_are_sent_or_loaded(client, tmp_path):
    homes, price = ls.generate(70).with_target(100.0), ls.random_price()
    ls.save_neighborhood(homes, tmp_path / "homes.npz")
    expected = ls.Problem(homes).evaluate(price).objective
    for source in (homes, ls.NeighborhoodFile(tmp_path / "homes.npz")):
        assert ls.Problem(ls.DaskFollowers(source, client)).evaluate(price).objective == expected


def test_a_mistake_found_on_a_worker_is_an_input_error(client, tmp_path):
    ls.save_neighborhood(ls.generate(2), tmp_path / "homes.npz")
    arrays = dict(np.load(tmp_path / "homes.npz"))
    np.savez(tmp_path / "homes.npz", **arrays | {"power_max": 0 * arrays["power_max"]})
    with pytest.raises(ls.InfeasibleError, match="home 0"):
        ls.DaskFollowers(ls.NeighborhoodFile(tmp_path / "homes.npz"), client)


def test_the_bytes_of_a_pass_do_not_grow_with_the_homes(client, monkeypatch):
    # The scheduler runs in this process, so this sees its traffic with the workers too.
    seen = []

    def counting(original):
        def wrapper(frames, *args, **kwargs):
            seen.append(sum(memoryview(frame).nbytes for frame in frames))
            return original(frames, *args, **kwargs)

        return wrapper

    def between_workers():
        return sum(
            client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values()
        )

    sizes = []
    for homes in (200, 6000):
        followers = ls.DaskFollowers(ls.Population(homes), client)
        before = between_workers()
        with monkeypatch.context() as patch:
            patch.setattr(tcp, "from_frames", counting(tcp.from_frames))
            for seed in range(5):
                followers.sums(ls.random_price(96, seed), jacobian=True)
        sizes.append(sum(seen) + between_workers() - before)
        seen.clear()
    assert 5 * 96 * 96 * 8 < sizes[1] < 1.2 * sizes[0]


def test_the_local_cluster_listens_on_loopback_alone(client):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}


def test_each_worker_holds_its_share(client):
    followers = ls.DaskFollowers(ls.Population(2100), client)
    assert len(set(map(tuple, client.who_has(followers.shards.parts).values()))) == 2


def test_a_worker_of_another_version_is_refused(client):
    def pretend(version):
        client.run(lambda: setattr(__import__("loadshaper"), "__version__", version))

    pretend("0.0.1")
    try:
        with pytest.raises(ls.InputError, match=r"0\.0\.1 on the worker at tcp"):
            ls.DaskFollowers(ls.Population(2), client)
    finally:
        pretend(ls.__version__)


def test_a_worker_killed_in_mid_solve_changes_nothing(client):
    homes = ls.Population(130, horizon=ls.Horizon(24, 60))
    followers, calls = ls.DaskFollowers(homes, client), []
    victim = psutil.Process(next(iter(client.run(lambda: psutil.Process().pid).values())))
    sums = followers.sums

    def sabotaged(*args, **kwargs):
        calls.append(args)
        if len(calls) == 4:
            threading.Timer(0.005, victim.kill).start()
        return sums(*args, **kwargs)

    followers.sums = sabotaged
    solution = ls.price(followers, max_passes=15, progress=False)
    assert not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE
    assert np.array_equal(solution.price, ls.price(homes, max_passes=15, progress=False).price)


def test_the_last_worker_may_be_replaced_but_not_missing(monkeypatch):
    from distributed import Client, LocalCluster

    homes, price = ls.Population(5), ls.random_price()
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):

        def lose_the_worker():
            cluster.scale(0)
            while c.nthreads():
                time.sleep(0.05)

        followers = ls.DaskFollowers(homes, c)
        before = followers.sums(price)
        lose_the_worker()
        threading.Timer(0.5, cluster.scale, [1]).start()
        assert np.array_equal(followers.sums(price).load_kw, before.load_kw)
        lose_the_worker()
        monkeypatch.setattr("loadshaper.response.cluster.WORKER_WAIT_SECONDS", 0.5)
        with pytest.raises(ls.InputError, match="no worker"):
            followers.sums(price)


def test_a_running_scheduler_can_be_joined_and_outlives_us(client):
    homes, price = ls.Population(5), ls.random_price()
    with ls.connect(scheduler=client.scheduler.address) as guest:
        far = ls.DaskFollowers(homes, guest).sums(price)
    assert np.array_equal(far.load_kw, ls.KernelFollowers(homes).sums(price).load_kw)
    assert client.nthreads()


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as closed:  # our own port, which accepts nothing
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(ls.InputError, match="cannot reach"),
            ls.connect(scheduler=address, timeout=0.3),
        ):
            pass
