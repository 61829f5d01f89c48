r"""Protected chains on real switches.

     +-- b --+
    /         \
   a --- d --- c --- spur        x === y, by two lossy ways
    \         /
     +-- e --+
"""

import contextlib
import dataclasses
import math
import re
import threading
import time
from itertools import pairwise

import labs
import pytest

from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.host.cpus import running_on

pytestmark = pytest.mark.testbed

LOSS = 0.2
LINKS = [("a", "b", 20), ("b", "c", 20), ("a", "d", 300), ("d", "c", 300), ("c", "spur", 5)]
LINKS += [("a", "e", 400), ("e", "c", 400), ("spur", "x", 5), ("x", "z", 200)]
LINKS += [(a, "y", km, None, None, 100 * LOSS) for a, km in (("x", 5), ("z", 200))]


@pytest.fixture(scope="module", params=["xdp", "userspace"])
def shared_lab(request):
    settings = {"runtime": "process", "datapath": request.param, "service": "paced"}
    with labs.small_lab(LINKS, labs.FIREWALL_AND_GATEWAY, **settings) as lab, lab.supervised():
        yield lab


@pytest.fixture
def lab(shared_lab):
    with labs.emptied_afterwards(shared_lab):
        yield shared_lab
        for link in list(shared_lab.links_cut):
            shared_lab.restore(*link)
        shared_lab.settle()
        assert shared_lab.audit() == []


def protected(lab, walk, positions, symmetric=False):
    firewall, gateway = lab.scenario.model.chain
    chain = dataclasses.replace(firewall, symmetric=symmetric), gateway
    return lab.add(labs.request_on(walk, positions, chain=chain), labs.AS_NAMED, protect=True)


@contextlib.contextmanager
def numbered_both_ways(lab, chain, interval_s=0.002):
    """Afterwards the list has what was sent, what arrived, and what came back the other way.

    The sender shares the switches' cores, so it cannot outrun the userspace datapath.
    """
    sent, done, outcome = [], threading.Event(), []
    with labs.sockets(chain, 9000) as (near, far, address):
        near.bind((chain.source.address, 9000))
        for end in (near, far):
            end.setsockopt(1, 33, 32 << 20)  # SO_RCVBUFFORCE

        def send():
            while not done.wait(interval_s):
                near.sendto(b"%d" % len(sent), address)
                far.sendto(b"%d" % len(sent), near.getsockname())
                sent.append(len(sent))

        with running_on(lab.cores.network):
            (sender := threading.Thread(target=send)).start()
        try:
            yield outcome
        finally:
            done.set()
            sender.join()
        outcome += sent, drained(far), drained(near)


def forgiven(lab, numbers):
    """Open vSwitch's userspace datapath itself swaps two frames of a burst now and then."""
    if lab.emulator.network.datapath != "userspace":
        return numbers
    assert sum(later < earlier for earlier, later in pairwise(numbers)) <= len(numbers) / 50
    return sorted(numbers)


def drained(end):
    numbers = []
    end.settimeout(0.7)
    with contextlib.suppress(TimeoutError):
        while True:
            numbers.append(int(end.recv(100)))
    return numbers


@pytest.mark.parametrize("symmetric", [False, True])
def test_cuts_and_repairs_lose_duplicate_and_reorder_nothing(lab, symmetric):
    chain = protected(lab, "a-b-c-spur", "02", symmetric)
    assert chain.exposed_links == (("c", "spur"),)
    assert set(chain.protected_links) == {("a", "b"), ("b", "c"), ("a", "d"), ("d", "c")}
    vnfs = chain.instances
    chain.counters().clear()
    with numbered_both_ways(lab, chain) as outcome:
        lab.cut("a", "b")
        assert ("e", "c") in chain.protected_links
        lab.kill_controller()
        lab.cut("d", "c")
        assert not chain.protected_links and len(chain.exposed_links) == 3
        lab.restore("a", "b")
        assert ("a", "b") in chain.protected_links
        lab.cut("a", "e")
        time.sleep(0.1)
    sent, there, back = outcome
    assert len(sent) > 100 and forgiven(lab, there) == forgiven(lab, back) == sent
    assert chain.instances == vnfs
    counters = chain.counters()
    assert counters["firewall"]["received"] == counters["gateway"]["received"] == len(sent)
    assert counters["gateway"]["eliminated"] > 0
    assert counters["firewall"].get("replies", 0) == len(sent) * symmetric


def test_both_copies_cross_a_bridge_and_the_cache_makes_them(lab):
    chain = protected(lab, "spur-c-b-a", "03")
    before = [packets for _, _, packets in lab.rules(chain.id)]
    measured = chain.probe(10)
    assert (measured.lost, measured.unproven) == (0, 0)
    after = lab.rules(chain.id)
    passed = [rule[0] for rule, n in zip(after, before, strict=True) if rule[2] == n + 10]
    assert passed == ["spur", "spur", *"cbacda", "a"]
    assert measured.predicted_ms == pytest.approx(measured.modeled_ms - 560 * 0.005)
    if lab.emulator.network.datapath == "xdp":
        dump = labs.ofctl(lab.emulator.network.wiring.dpid["spur"], "dump-flows")
        assert max(map(int, re.findall(r"n_packets=(\d+)", dump))) < 10


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_packet_is_lost_only_if_both_paths_lose_it(lab, symmetric):
    with numbered_both_ways(lab, protected(lab, "x-y", "01", symmetric), 0.001) as outcome:
        time.sleep(1.2)
    sent, *arrivals = outcome
    for arrived in arrivals:
        assert len(set(arrived)) == len(arrived)
        assert forgiven(lab, arrived[10:]) == sorted(arrived[10:])
        expected = len(sent) * LOSS**2
        assert len(sent) - len(arrived) == pytest.approx(expected, abs=4 * math.sqrt(expected))


def test_traffic_goes_on_after_a_vnf_is_replaced(lab):
    chain = protected(lab, "a-b-c", "12")
    for index in (0, 1):
        labs.assert_carries(lab, chain)
        chain.kill_vnf(index)
        wait_for(lambda: not chain.lacks_a_vnf(), "the new VNF")
    labs.assert_carries(lab, chain)
