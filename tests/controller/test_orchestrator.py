"""Admission, removal and rollback, on switches in memory."""

import errno
from pathlib import Path

import pytest
from controller_network import TOPOLOGY, placement, request

from detsfc.admission import admit
from detsfc.algorithms import BUILT_IN, load_algorithm
from detsfc.controller import ledger
from detsfc.controller.errors import SwitchAway
from detsfc.errors import DetsfcError, InputError
from detsfc.model import Model
from detsfc.state import NetworkState

MIDDLE = placement("abc", (1, 1, 1, 1))


def assert_empty(network):
    status = network.controller.status()
    assert (status.chains, status.paths, network.tables()) == ({}, {}, {})
    assert {*status.node_load.values(), *status.link_load.values()} == {0.0}
    assert network.store.entries() == []


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_the_controller_decides_as_the_model_does(network, algorithm):
    twin, outcomes = NetworkState(TOPOLOGY, Model()), set()
    for number in range(16):
        wish = request(f"c{number}", "ae", memory_gb=30.0, rate_mbps=200.0, latency_ms=10.0)
        answer = network.deploy(wish, algorithm=algorithm)
        outcomes.add(type(answer).__name__)
        expected = admit(twin, wish, load_algorithm(algorithm))
        assert getattr(answer, "placement", answer) == expected
    assert outcomes == {"Deployment", "Rejection"}
    network.check()


def test_a_chain_that_leaves_takes_its_rules_and_frees_its_resources(network):
    start = network.mark()
    network.deploy(request("x"), MIDDLE)
    assert network.controller.status().node_load["b"] == 16 / 128
    network.controller.remove("x")
    assert_empty(network)
    assert network.news(start) == [("deployed", "x"), ("removed", "x")]


def test_a_rejection_names_its_cause_and_touches_no_switch(network):
    assert network.deploy(request("x", latency_ms=0.1)).cause == "latency"
    assert "no link a - c" in network.deploy(request("x"), placement("ac", (0,) * 4)).detail
    assert network.flow_mods() == 0
    assert_empty(network)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda n: n.deploy(request("x")), "a chain 'x' already"),
        (lambda n: n.deploy(request("y", "az")), "no node 'z'"),
        (lambda n: n.deploy(request("y", source_site=4)), "cell sites run from 1 to 3, not 4"),
        (lambda n: n.deploy(request("y"), algorithm="best"), "unknown algorithm 'best'"),
        (lambda n: n.controller.remove("y"), "no chain 'y'"),
        (lambda n: n.controller.rules("y"), "no chain 'y'"),
        (lambda n: n.controller.open_path("p", ("a", "c"), 1, 1), "no link from 'a' to 'c'"),
        (lambda n: n.controller.open_path("p", (), 1, 1), "needs a node"),
        (lambda n: n.controller.open_path("p", tuple("abab"), 1, 1), "once in each direction"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(network, call, words):
    network.deploy(request("x"))
    before = network.controller.status(), network.tables()
    with pytest.raises(InputError, match=words):
        call(network)
    assert (network.controller.status(), network.tables()) == before


def test_running_out_of_tags_is_an_error_until_a_chain_leaves(network, monkeypatch):
    monkeypatch.setattr(ledger, "MAX_TAG", 2)
    for id in "xy":
        network.deploy(request(id))
    with pytest.raises(DetsfcError, match="all 2 tags are in use"):
        network.deploy(request("z"))
    network.controller.remove("x")
    assert network.deploy(request("z")).tag == 1


def test_a_rule_that_a_switch_refuses_rolls_the_deployment_back(network):
    network.switches["b"].capacity = 3
    with pytest.raises(DetsfcError, match=r"switch b refused the rule .*TABLE_FULL"):
        network.deploy(request("x"), MIDDLE)
    assert_empty(network)
    assert "TABLE_FULL" in network.controller.status().errors[0]


def test_a_switch_that_is_away_fails_the_deployment_before_any_rule_is_sent(network):
    network.disconnect("b")
    with pytest.raises(DetsfcError, match="switch b is not connected"):
        network.deploy(request("x"), MIDDLE)
    assert network.flow_mods() == 0
    assert_empty(network)


def test_a_silent_switch_is_dropped_and_cleaned_when_it_returns(network):
    network.connections["b"].silent = True
    with pytest.raises(SwitchAway, match="switch b did not confirm"):
        network.deploy(request("x"), MIDDLE)
    assert list(network.tables()) == ["b"]
    assert "b" not in network.controller.status().ready
    network.connect("b")
    assert_empty(network)


def test_a_roll_call_leaves_out_a_switch_that_only_seems_ready(network):
    ready = network.controller.status().ready
    assert network.controller.roll_call() == ready and "b" in ready
    network.connections["b"].silent = True
    assert network.controller.roll_call() == ready - {"b"}


def test_a_full_disk_rolls_a_deployment_back_but_stops_no_reroute(network, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    network.deploy(request("x"), placement("abc", (0, 0, 2, 2)))
    tables = network.tables()
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(DetsfcError, match="No space left"):
        network.deploy(request("y"))
    assert network.tables() == tables
    network.set_link("a", "b", up=False)
    assert network.send("a", 1, 1).nodes == [*"adc"]
    assert network.controller.audit() == ["x is not saved as it is"]


def test_rules_are_read_from_the_switches_in_the_order_of_the_walk(network):
    network.deploy(request("x"), MIDDLE)
    network.deploy(request("other"), MIDDLE)
    for _ in range(3):
        network.send("a", 1, 1)
    rules = network.controller.rules("x")
    assert "".join(switch for switch, _, _ in rules) == "abbbbbc" + "cba"
    assert [packets for _, _, packets in rules] == [3] * 7 + [0] * 3
    assert rules[1][1] == "in_port=4, vlan_vid=1 -> pop_vlan, output=10032"


def test_the_audit_names_each_difference(network):
    network.deploy(request("x"), MIDDLE)
    network.switches["b"].flows[0].cookie = 7
    network.disconnect("e")
    network.store.forget(1)
    assert [line.split(":")[0] for line in network.controller.audit()] == [
        "switch e is not connected",
        "switch b lacks a rule of x",
        "switch b has a stray rule",
        "x is not saved as it is",
    ]
