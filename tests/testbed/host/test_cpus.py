import random
from collections import Counter

import pytest

from detsfc.testbed.host.cpus import Cores


@pytest.mark.parametrize("count", [2, 3, 4, 8, 16, 128])
def test_the_network_and_the_vnfs_get_different_cores_of_those_allowed(count):
    allowed = set(range(5, 5 + 2 * count, 2))
    cores = Cores(allowed)
    assert 1 <= len(cores.network) <= len(cores.vnfs)
    assert set(cores.network).isdisjoint(cores.vnfs)
    assert {*cores.network, *cores.vnfs} <= allowed


def test_a_single_core_is_shared():
    cores = Cores([3])
    assert cores.network == cores.vnfs == cores.take(8) == [3]


@pytest.mark.parametrize("seed", range(5))
def test_a_vnf_gets_the_least_used_cores_or_one_if_the_host_has_too_few(seed):
    draw, cores, held = random.Random(seed), Cores(range(8)), []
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
