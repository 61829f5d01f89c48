"""Cuts, reconnections and restarts, on switches in memory."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest
from controller_network import TOPOLOGY, placement, request
from fake_network import Connection, FakeNetwork

from detsfc.errors import DetsfcError
from detsfc.latency import modeled_ms
from detsfc.model import Model
from detsfc.state import NetworkState
from detsfc.topologies import load_topology
from detsfc.topology import Link, Node, Topology
from detsfc.workload import Workload, random_requests

ENDS = placement("abc", (0, 0, 2, 2))
MIDDLE = placement("abc", (1, 1, 1, 1))


class Killed(BaseException):
    pass


def test_a_cut_chain_keeps_its_vnfs_and_other_chains_are_not_touched(network):
    old = network.deploy(request("x"), MIDDLE)
    other = network.deploy(request("y"), placement("adc", (1, 1, 1, 1)))
    network.check()
    start = network.mark()
    network.set_link("b", "c", up=False)
    assert network.news(start) == [("link-down", None), ("rerouted", "x")]
    new = network.chain("x")
    assert new.placement.path == tuple("abadc")
    assert (new.placement.nodes, new.placement.cores) == (MIDDLE.nodes, MIDDLE.cores)
    assert (new.tag, new.revision) == (old.tag, old.revision + 1)
    # A rule that had been written again would have lost its count.
    assert {packets for _, _, packets in network.controller.rules("y")} == {1}
    assert network.chain("y") == other
    network.check()


def test_a_link_that_returns_moves_no_chain(network):
    network.deploy(request("x"), ENDS)
    network.set_link("a", "b", up=False)
    start, flow_mods = network.mark(), network.flow_mods()
    network.set_link("a", "b", up=True)
    assert (network.news(start), network.flow_mods()) == ([("link-up", None)], flow_mods)
    assert network.deploy(request("y"), ENDS).placement == ENDS


def test_a_link_is_down_while_either_end_says_so(network):
    def down_after(near, far, up):
        network.connections[near].report(network.wiring.port[near, far], up)
        network.controller.converge()
        return network.controller.status().links_down

    assert down_after("b", "a", False) == down_after("a", "b", False) == {("a", "b")}
    assert down_after("b", "a", True) == {("a", "b")}
    assert down_after("a", "b", True) == set()


def test_a_chain_whose_vnfs_are_cut_off_is_placed_anew(network):
    network.deploy(request("x"), MIDDLE)
    network.set_link("a", "b", up=False)
    start = network.mark()
    network.set_link("b", "c", up=False)
    assert network.news(start) == [("link-down", None), ("moved", "x")]
    assert network.chain("x").placement.path == tuple("adc")
    assert network.controller.status().node_load["b"] == 0
    network.check()


def test_a_detour_that_breaks_the_budget_is_paid_for_with_cores(tmp_path):
    links = tuple(Link("a", "d", 100.0) if each.b == "d" else each for each in TOPOLOGY.links)
    topology = replace(TOPOLOGY, links=links)
    network, state = FakeNetwork(tmp_path, topology), NetworkState(topology, Model())
    wish = request("x", latency_ms=modeled_ms(state, request("x"), ENDS) + 0.01)
    network.deploy(wish, ENDS)
    network.set_link("a", "b", up=False)
    new = network.chain("x").placement
    assert new.cores != ENDS.cores
    assert modeled_ms(state, wish, new) <= wish.latency_ms
    network.check()


def test_a_chain_with_no_way_fails_holds_nothing_and_returns_with_the_link(network):
    tag = network.deploy(request("x", "ae")).tag
    start = network.mark()
    network.set_link("c", "e", up=False)
    assert network.chain("x").failure.startswith("no path")
    assert set(network.controller.status().node_load.values()) == {0.0}
    network.check()
    network.set_link("a", "b", up=False)
    network.set_link("c", "e", up=True)
    kinds = [kind for kind, _ in network.news(start)]
    assert kinds == ["link-down", "failed", "link-down", "link-up", "restored"]
    assert (network.chain("x").tag, network.chain("x").failure) == (tag, None)
    network.check()


def test_a_failed_chain_returns_when_another_makes_room(tmp_path):
    network = FakeNetwork(tmp_path, TOPOLOGY, Model(link_gbps=0.06))
    network.deploy(request("x"), ENDS)
    network.deploy(request("y"), placement("adc", (0, 0, 2, 2)))
    network.set_link("a", "b", up=False)
    assert network.chain("x").placement is None
    network.controller.remove("y")
    assert network.chain("x").placement.path == tuple("adc")
    network.check()


def test_a_failed_chain_that_is_removed_stays_away(network):
    network.deploy(request("x", "ae"))
    network.set_link("c", "e", up=False)
    network.controller.remove("x")
    network.set_link("c", "e", up=True)
    assert (network.controller.status().chains, network.tables()) == ({}, {})


def test_a_detour_that_a_switch_refuses_fails_the_chain_whole(network):
    network.deploy(request("x"), ENDS)
    network.switches["d"].capacity = 1
    network.set_link("a", "b", up=False)
    assert "TABLE_FULL" in network.chain("x").failure
    network.check()
    network.switches["d"].capacity = 100
    network.connect("d")
    assert network.chain("x").placement.path == tuple("adc")
    network.check()


def test_no_packet_skips_a_vnf_while_the_rules_change(network, monkeypatch):
    network.deploy(request("x"), MIDDLE)
    send, seen = Connection.send, []

    def send_and_probe(connection, data):
        send(connection, data)
        journey = network.send("a", 1, 1)
        seen.append(len(journey.vnfs) if journey.end else None)
        return True

    monkeypatch.setattr(Connection, "send", send_and_probe)
    network.set_link("a", "b", up=False)
    network.set_link("b", "c", up=False)
    assert set(seen) == {None, 4}


def test_a_switch_that_reconnects_gets_exactly_its_rules_back(network):
    for id in "xy":
        network.deploy(request(id), MIDDLE)
    switch = network.switches["b"]
    network.disconnect("b")
    network.controller.remove("y")
    mine = [flow for flow in switch.flows if flow.cookie == 1]
    switch.flows.remove(mine[0])
    mine[1].cookie = 99
    start, flow_mods = network.mark(), switch.flow_mods
    network.connect("b")
    (event,) = network.controller.events(start, 0.0)
    assert event.text == "switch b connected: 4 rules kept, 2 added, 6 deleted"
    assert switch.flow_mods - flow_mods == 8
    network.check()


def test_a_detour_over_a_switch_that_is_away_is_completed_when_it_returns(network):
    network.deploy(request("x"), ENDS)
    network.disconnect("d")
    network.set_link("a", "b", up=False)
    network.connect("d")
    assert network.send("a", 1, 1).nodes == [*"adc"]
    network.check()


def test_the_end_of_a_replaced_connection_does_not_end_the_new_one(network):
    old = network.connections["b"]
    network.connect("b")
    network.pool.on_disconnect(old)
    assert "b" in network.controller.status().ready


def test_a_switch_that_is_not_in_the_topology_is_reported_and_left_alone(network):
    switch = network.switches["a"]
    network.pool.on_connect(Connection(network.pool, 77, switch, {}))
    assert "unknown datapath id 77" in network.controller.status().errors[0]
    network.check()


def test_a_restart_regains_the_state_and_touches_no_rule(network):
    network.deploy(request("x"), MIDDLE)
    network.deploy(request("failed", "ae"))
    network.controller.open_path("p", tuple("adc"), 2, 2)
    network.set_link("c", "e", up=False)
    before, flow_mods = network.controller.status(), network.flow_mods()
    network.kill()
    network.start()
    assert network.controller.status() == replace(before, last_event=before.last_event + 5)
    assert network.flow_mods() == flow_mods
    network.check()


def test_links_that_changed_while_the_controller_was_dead_are_acted_on(network):
    network.deploy(request("x"), ENDS)
    network.deploy(request("y", "ce"))
    network.set_link("c", "e", up=False)
    network.kill()
    network.set_link("a", "b", up=False)
    network.set_link("c", "e", up=True)
    network.start()
    assert network.chain("x").placement.path == tuple("adc")
    assert network.chain("y").placement.path == tuple("ce")
    network.check()


@pytest.mark.parametrize("batches", range(3))
@pytest.mark.parametrize(
    ("act", "left"),
    [
        pytest.param(lambda n: n.deploy(request("y"), MIDDLE), ["x"], id="deploy"),
        pytest.param(lambda n: n.controller.remove("x"), [], id="remove"),
        pytest.param(lambda n: n.set_link("a", "b", up=False), ["x"], id="reroute"),
    ],
)
def test_a_kill_half_way_leaves_all_or_nothing(network, monkeypatch, act, left, batches):
    network.deploy(request("x"), ENDS)
    send, allowed = Connection.send, iter(range(batches))

    def send_or_die(connection, data):
        if next(allowed, None) is None:
            # The dead neither roll back their files nor send more.
            monkeypatch.setattr(network.store, "forget", lambda tag: None)
            raise Killed
        return send(connection, data)

    monkeypatch.setattr(Connection, "send", send_or_die)
    with pytest.raises(Killed):
        act(network)
    monkeypatch.undo()
    network.start()
    assert list(network.controller.status().chains) == left
    network.check()


def test_rules_chains_and_accounts_agree_through_300_random_events(tmp_path):
    random, topology = Random(5), load_topology("metro52")
    network = FakeNetwork(tmp_path, topology, Model(node_cores=24, link_gbps=0.6))
    wishes = iter(random_requests(topology, Workload(), 300, seed=5))
    for step in range(1, 301):
        chains, draw = network.controller.status().chains, random.random()
        walks = [chain.placement.path for chain in chains.values() if chain.placement]
        if draw < 0.35 or not walks:
            with suppress(DetsfcError):
                network.deploy(next(wishes))
        elif draw < 0.55:
            network.controller.remove(random.choice(sorted(chains)))
        elif draw < 0.72:
            walk = random.choice(walks)
            at = random.randrange(len(walk) - 1)
            network.set_link(walk[at], walk[at + 1], up=False)
        elif draw < 0.9 and network.down:
            network.set_link(*random.choice(sorted(map(sorted, network.down))), up=True)
        elif draw < 0.98:
            name = random.choice(sorted(network.connections))
            network.disconnect(name)
            del network.switches[name].flows[:: random.randint(1, 3)]
        else:
            network.start()
        if step % 20 == 0:
            for name in sorted({*network.switches} - {*network.connections}):
                network.connect(name)
            network.check()
    kinds = Counter(kind for kind, _ in network.news(0))
    assert all(kinds[kind] for kind in ("rerouted", "moved", "failed", "restored", "switch-down"))
    for id in network.controller.status().chains:
        network.controller.remove(id)
    status = network.controller.status()
    assert (network.tables(), {*status.node_load.values(), *status.link_load.values()}) == ({}, {0})


@pytest.mark.parametrize("seed", range(3))
def test_no_packet_skips_a_vnf_by_the_old_rules_of_a_switch_that_is_away(tmp_path, seed):
    draw, names = Random(seed), "abcdefgh"
    links = tuple(Link(*ends, 40) for ends in (*pairwise(names + "a"), "ae", "cg"))
    network = FakeNetwork(tmp_path, Topology("ring", tuple(map(Node, names)), links))
    for id in "uvwxyz":
        network.deploy(request(id, draw.sample(names, 2)), algorithm="random")
    for _ in range(25):
        away, cuts = draw.sample(names, 2), draw.sample(links, 3)
        for name in away:
            network.disconnect(name)
        for link in cuts:
            network.set_link(link.a, link.b, up=False)
            for chain in network.controller.status().chains.values():
                journey = network.send(chain.request.source, 1, chain.tag)
                passed = [index for index, _ in journey.vnfs]
                assert passed == [0, 1, 2, 3][: None if journey.end else len(passed)]
        for name in away:
            network.connect(name)
        for link in cuts:
            network.set_link(link.a, link.b, up=True)
        network.check()
