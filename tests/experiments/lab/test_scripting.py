"""What a script does with the network and the chains that ``emulate()`` gives it."""

import subprocess

import lab_algorithm
import labs
import pytest

import detsfc
from detsfc import InputError, Placement, Rejection, Request
from detsfc.experiments import emulate, load_results

pytestmark = pytest.mark.testbed

RING = labs.topology_of(("a", "b", 1), ("b", "c", 1), ("c", "a", 2000), ("c", "leaf", 1))


def request(id="one", source="a", destination="c"):
    return Request(id, source, destination, 20, 50, 10, 1.0, 200, chain="firewall > gateway")


@pytest.fixture(scope="module")
def shared():
    with emulate(
        topology=RING, calibrate=False, service="paced", runtime="process", pcap=True
    ) as net:
        yield net


@pytest.fixture
def net(shared):
    shared.measurement.chains.clear()
    with labs.emptied_afterwards(shared):
        yield shared
    assert shared.audit() == []


def test_each_probing_has_its_own_statistics_and_the_folder_has_all(net, tmp_path):
    chain = net.add(request())
    first, second = chain.probe(5), chain.probe(7)
    assert (first.sent, second.received, second.on_time) == (5, 7, 1)
    assert 0.9 * second.modeled_ms < second.min_ms <= second.median_ms <= second.max_ms
    assert isinstance(net.add(request("two", destination="leaf"), "sph-le").placement, Placement)
    assert net.add(Request("wide", "a", "c", 1e6, 50, 10, 1, 200)).cause == "bandwidth"
    chain.remove()
    net.add(request()).probe(1)
    results = load_results(net.save(tmp_path / "out"))
    assert [(row["id"], row["sent"] if row["accepted"] else None) for row in results.chains] == [
        ("one", 12),
        ("two", 0),
        ("wide", None),
        ("one (2)", 1),
    ]
    assert max(row["latency_ms"] for row in results.samples[5:12]) == second.max_ms
    assert {"report.html", "probes.pcap"} <= {path.name for path in results.folder.iterdir()}


def test_after_a_cut_the_chain_has_moved_and_is_judged_by_its_new_path(net):
    chain = net.add(request("one a-b-c 02 11"), labs.AS_NAMED, label="mine")
    near = chain.probe(3)
    net.cut("b", "a")
    assert chain.placement.path == ("a", "c")
    far = chain.probe(3)
    net.restore("a", "b")
    assert (near.path, far.path, far.received) == (["a", "b", "c"], ["a", "c"], 3)
    assert far.min_ms > 10 and far.modeled_ms > near.modeled_ms + 9
    assert [run.arm for run in net.measurement.chains] == ["mine", "mine, placement 2"]


def test_a_chain_with_no_way_says_why_and_returns_with_the_link(net):
    chain = net.add(request(destination="leaf"))
    net.cut("c", "leaf")
    assert chain.placement is None and "no path" in chain.failure
    assert isinstance(net.add(request("two", destination="leaf")), Rejection)
    net.restore("c", "leaf")
    assert chain.probe(3).received == 3


def test_an_algorithm_may_be_given_as_a_function(net):
    assert net.add(request("one a-b-c 11 11"), lab_algorithm.as_named).placement.nodes == ("b", "b")
    assert net.add(request("two"), detsfc.det_sfcd).run.algorithm == "det-sfcd"


def test_programs_run_at_the_ends_and_end_with_the_chain(net):
    chain = net.add(request())
    done = chain.source.run("ping", "-c", 1, "-W", 10, chain.destination.address)
    assert done.returncode == 0 and "1 received" in done.stdout
    assert f"inet {chain.destination.address} " in chain.destination.run("ip", "address").stdout
    assert chain.source.run("cat", input="a; $b").stdout == "a; $b"
    assert chain.source.run("false").returncode == 1
    with pytest.raises(subprocess.TimeoutExpired):
        chain.source.run("sh", "-c", "sleep 600; true", timeout=0.1)
    with chain.destination.start("sleep", 600) as sleeper:
        chain.remove()
        assert sleeper.poll() is not None
    with pytest.raises(InputError, match="is gone"):
        chain.source.run("true")


def test_a_wrong_call_is_named_and_harms_nothing(net):
    chain = net.add(request())
    for call, cause in [
        (lambda: net.add(request("x", "A")), "did you mean 'a'"),
        (lambda: net.add(request("x"), "det-sfdc"), "unknown algorithm"),
        (lambda: net.add(request("x"), lambda network, request: None), "top level"),
        (lambda: net.add(request("x"), guard=True), "calibration"),
        (lambda: net.add(Request("x", "a", "c", -5, 50, 10, 1, 200)), "rate_mbps"),
        (lambda: net.add(Request("x", "a", "c", 5, 50, 10, 1, 200, chain="vpn")), "no VNF"),
        (lambda: net.cut("a", "leaf"), "no link"),
        (lambda: chain.probe(-1), "whole number"),
        (lambda: chain.probe(2.5), "whole number"),
        (lambda: chain.source.run("ping -c1"), "argument of its own"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
    assert list(net.chains) == ["one"] and chain.probe(2).received == 2
