"""Steering, latency, rates and the buffer, with VNFs as processes.

Each comparison has a contrast of tens of milliseconds, and each absolute bound is one that a
slow host cannot break.
"""

import contextlib
import math
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import labs
import psutil
import pytest

from detsfc.errors import InputError
from detsfc.placement import Rejection

pytestmark = pytest.mark.testbed

LINKS = [
    ("a", "b", 1),
    ("b", "c", 1),
    ("a", "far", 12_000),
    ("a", "ten", 1, 0.01),
    ("a", "one", 1, 0.001),
]


@pytest.fixture(scope="module")
def shared_lab():
    with labs.small_lab(LINKS, runtime="process") as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    with labs.emptied_afterwards(shared_lab):
        yield shared_lab
    assert shared_lab.audit() == []


@pytest.mark.parametrize(
    ("walk", "positions", "sites"),
    [
        ("a-b-c", "0000", {}),
        ("a-b-c", "1111", {}),
        ("a-b-c", "2222", {"source_site": 2, "destination_site": 3}),
        ("a-b-c-b", "0223", {}),
        ("b", "0000", {"destination_site": 2}),
    ],
)
def test_steering_holds_wherever_the_vnfs_sit(lab, walk, positions, sites):
    chain = labs.add(lab, walk, positions, **sites)
    labs.assert_carries(lab, chain)
    assert labs.ping_ms(chain) > 0


@pytest.mark.parametrize(
    ("own", "names"),
    [
        ("ids", ["ids"]),
        ("firewall > ids > firewall", ["firewall", "ids", "firewall (2)"]),
        ("layer1 > gateway > ids", ["layer1", "gateway", "ids"]),
        ("gateway > gateway", ["gateway", "gateway (2)"]),
    ],
)
def test_a_request_passes_its_own_vnfs_beside_one_that_has_the_usual(lab, own, names):
    usual, chain = (
        labs.add(lab, "a-b", "0011"),
        labs.add(lab, "a-b", "011"[: len(names)], chain=own),
    )
    chain.counters().clear()
    for each in (usual, chain):
        labs.assert_carries(lab, each)
    counters = chain.counters()
    assert list(counters) == [*names, "edge"] and not counters["edge"].get("unauthenticated")
    assert all(counters[name]["forwarded"] >= 5 for name in names)
    assert labs.ping_ms(chain) > 0


def test_chains_that_share_both_ends_keep_to_their_own_vnfs(lab):
    with ThreadPoolExecutor() as pool:
        chains = list(pool.map(lambda at: labs.add(lab, "a-b-c", at), ["0012", "0012", "1222"]))
    for count, chain in enumerate(chains, 3):
        labs.probe(lab, chain, 1)  # Behind any datagram that is left from going live.
        chain.counters().clear()
        samples = labs.probe(lab, chain, count)
        assert [sample.proven and bool(sample.received_ns) for sample in samples] == [True] * count
    assert [chain.counters()["ids"]["received"] for chain in chains] == [3, 4, 5]


def test_a_tag_serves_a_new_chain_on_another_walk(lab):
    old, other = labs.add(lab, "a-b-c", "0112"), labs.add(lab, "a-b", "0011")
    labs.assert_carries(lab, old)
    old.remove()
    with pytest.raises(InputError, match="no chain"):
        old.remove()
    new = labs.add(lab, "a-b", "1111")
    assert new.tag == old.tag
    labs.assert_carries(lab, new)
    labs.assert_carries(lab, other)


def test_a_rejected_or_repeated_request_changes_nothing(lab):
    chain = labs.add(lab, "a-b", "0011")
    hopeless = labs.request_on("a-far", "0011", budget_ms=10)
    assert isinstance(lab.add(hopeless, "det-sfcd"), Rejection)
    with pytest.raises(InputError, match="already"):
        lab.add(chain.record.request, "det-sfcd")
    assert list(lab.chains) == [chain.id]
    labs.assert_carries(lab, chain)


def test_vnf_processes_are_pinned_and_not_root(lab):
    for instance in labs.add(lab, "a-b", "0011").running.instances.values():
        process = psutil.Process(instance.sandboxes[0].pid)
        assert len(process.cpu_affinity()) == 1
        assert process.cpu_affinity()[0] in lab.emulator.cores.vnfs
        assert 0 not in process.uids()


def test_a_longer_link_raises_the_latency(lab):
    short, long = (labs.probe(lab, labs.add(lab, walk, "0011")) for walk in ("a-b", "a-far"))
    assert labs.least_ms(long) >= 12_000 * 0.005
    assert labs.least_ms(long) > labs.least_ms(short) + 30


def test_a_larger_packet_raises_the_latency(lab):
    chain = labs.add(lab, "a-b", "0011", rate_mbps=0.5)
    small_ms, large_ms = labs.ping_ms(chain, 22), labs.ping_ms(chain, 1222)
    # b/eta is 20 ms for 1250 bytes, on each of five virtual links.
    assert large_ms >= 100
    assert large_ms > small_ms + 50


def test_fewer_cores_raise_the_latency(lab):
    many, few = (labs.add(lab, "a-b", "0011", cores, rate_mbps=800) for cores in ("8888", "1111"))
    assert labs.least_ms(labs.probe(lab, few, 5)) > 2.5 * labs.least_ms(labs.probe(lab, many))


def test_a_link_of_10_mbps_carries_about_that(lab):
    lab.start_cross_traffic("flow", ["a", "ten"], 16)
    offered_mbps, carried_mbps = labs.usual_rates_mbps(lab.cross_traffic["flow"])
    _, mean_mbps = lab.cross_traffic["flow"].rates_mbps()
    lab.stop_cross_traffic("flow")
    assert offered_mbps > 12
    assert carried_mbps > 8 and mean_mbps < 10.1


def test_a_chain_is_held_to_its_eta(lab):
    chain = labs.add(lab, "a-b", "0011", rate_mbps=1)
    with labs.sockets(chain, 9000) as (near, far, address):
        far.setblocking(False)
        began, sent, received = time.monotonic(), 0, 0
        while (elapsed_s := time.monotonic() - began) < 2:
            while sent < elapsed_s * 4e6 / 8:
                sent += near.sendto(bytes(1200), address)
            with contextlib.suppress(BlockingIOError):
                while True:
                    received += len(far.recv(2000))
            time.sleep(0.005)
    assert 0.5 < received * 8 / elapsed_s / 1e6 < 1.05
    assert chain.counters()["edge"]["over_rate"] > sent / 1200 / 2


def test_only_a_reserved_chain_keeps_its_share_of_a_full_link(lab):
    wishes = {"rate_mbps": 0.4, "budget_ms": 100}
    chains = [labs.add(lab, "a-one", "0011", reserved=on, **wishes) for on in (True, False)]
    lab.start_cross_traffic("flow", ["a", "one"], 2)
    reserved, unreserved = (labs.probe(lab, chain, 20, 40) for chain in chains)
    lab.stop_cross_traffic("flow")
    assert all(sample.received_ns for sample in reserved)
    # The link's queue holds 115 ms, and a reserved packet waits for one frame of 12 ms at most.
    waited_ms = statistics.median(sample.latency_ms or math.inf for sample in unreserved)
    assert waited_ms > labs.least_ms(reserved) + 50
    assert statistics.median(sample.latency_ms for sample in reserved) < waited_ms - 30


def test_the_buffer_holds_probes_and_ordinary_traffic_until_the_budget(lab):
    held, free = (labs.add(lab, "a-b", "0011", budget_ms=300, hold=on) for on in (True, False))
    samples = labs.probe(lab, held, 10, 100)
    assert 299 < labs.least_ms(samples) < 310
    assert min(sample.arrived_ns - sample.sent_ns for sample in samples) < 150e6
    assert labs.ping_ms(free) < 150 < 299 < labs.ping_ms(held)


def test_the_buffer_delivers_late_packets_and_counts_them(lab):
    # b/eta is 82 ms in all for a probe, and twice the budget for 1250 bytes.
    chain = labs.add(lab, "a-b", "0011", rate_mbps=0.25, budget_ms=100, hold=True)
    chain.counters().clear()
    with labs.sockets(chain, 9000) as (near, far, address):
        for _ in range(3):
            near.sendto(bytes(1222), address)
            assert far.recv(2000) == bytes(1222)
    assert chain.counters()["edge"]["late"] >= 3
    assert chain.counters()["edge"]["delivered"] >= 3


def test_cross_traffic_that_would_shut_the_probes_out_is_refused(lab):
    with pytest.raises(InputError, match=r"of the switches' core.*rate scale"):
        lab.start_cross_traffic("flood", ["a", "b", "c"], 1000)
    assert lab.control.status().paths == {}
