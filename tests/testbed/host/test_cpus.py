import random
from collections import Counter

import pytest

from detsfc.testbed.host.cpus import Cores


def made_up_host(devices, siblings, capacities=(), performance=None):
    """Writes what /sys/devices says of CPUs 0, 1, ..., and splits them."""
    for cpu, threads in enumerate(siblings):
        folder = devices / f"system/cpu/cpu{cpu}"
        (folder / "topology").mkdir(parents=True)
        (folder / "topology/thread_siblings_list").write_text(f"{threads}\n")
        (folder / "cpu_capacity").write_text(f"{capacities[cpu] if capacities else 1024}\n")
    if performance:
        (devices / "cpu_core").mkdir()
        (devices / "cpu_core/cpus").write_text(f"{performance}\n")
    return Cores(range(len(siblings)), devices)


HOSTS = {
    "threads side by side": ((["0-1", "0-1", "2-3", "2-3"],), [0], [2], [0, 1]),
    "threads in two halves": ((["0,3", "1,4", "2,5"] * 2,), [0], [1, 2], [0, 3]),
    "Intel hybrid": ((["0-1", "0-1", "2-3", "2-3", 4, 5], (), "0-3"), [0], [2], [0, 1, 4, 5]),
    "Arm, little first": ((range(5), [400, 400, 870, 870, 1024]), [2], [3, 4], [0, 1, 2]),
    "one fast core": ((range(3), [400, 400, 1024]), [2], [0, 1], [2]),
    "one core of two threads": ((["0-1", "0-1"],), [0], [1], [0]),
}


@pytest.mark.parametrize(("host", "network", "vnfs", "apart"), HOSTS.values(), ids=HOSTS)
def test_the_split_follows_the_physical_cores(tmp_path, host, network, vnfs, apart):
    cores = made_up_host(tmp_path, *host)
    assert (cores.network, cores.vnfs, cores.apart) == (network, vnfs, apart)


def test_a_core_counts_even_if_only_its_second_thread_is_allowed(tmp_path):
    made_up_host(tmp_path, ["0,3", "1,4", "2,5"] * 2)
    cores = Cores([1, 3, 4], tmp_path)
    assert (cores.network, cores.vnfs) == ([1], [3])


@pytest.mark.parametrize("count", [2, 3, 4, 8, 16, 128])
def test_the_network_and_the_vnfs_get_different_cores_of_those_allowed(count, tmp_path):
    allowed = set(range(5, 5 + 2 * count, 2))
    cores = Cores(allowed, tmp_path)
    assert 1 <= len(cores.network) <= len(cores.vnfs)
    assert set(cores.network).isdisjoint(cores.vnfs)
    assert {*cores.network, *cores.vnfs} <= allowed


def test_a_single_core_is_shared():
    cores = Cores([3])
    assert cores.network == cores.vnfs == cores.take(8) == [3]


@pytest.mark.parametrize("seed", range(5))
def test_a_vnf_gets_the_least_used_cores_or_one_if_the_host_has_too_few(seed, tmp_path):
    draw, cores, held = random.Random(seed), Cores(range(8), tmp_path), []
    for _ in range(300):
        if held and draw.random() < 0.45:
            cores.give_back(held.pop(draw.randrange(len(held))))
            continue
        users, wanted = Counter(cpu for each in held for cpu in each), draw.randint(1, 8)
        taken = cores.take(wanted)
        assert len(set(taken)) == (wanted if wanted <= len(cores.vnfs) else 1)
        least = sorted(users[cpu] for cpu in cores.vnfs)[: len(taken)]
        assert sorted(users[cpu] for cpu in taken) == least and set(taken) <= set(cores.vnfs)
        held.append(taken)
