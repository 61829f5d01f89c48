from dataclasses import replace

import pytest
from brute_force import best_profit, tiny_case

from detsfc import (
    Link,
    Model,
    NetworkState,
    Node,
    Request,
    Topology,
    Workload,
    profit,
    random_requests,
    violation,
)
from detsfc.optimum import batch as optimum
from detsfc.optimum.batch import solve
from detsfc.topologies import load_topology


def earned_by(topology, model, requests, placements):
    network, earned = NetworkState(topology, model), 0.0
    for request in requests:
        if placement := placements.get(request.id):
            assert violation(network, request, placement) is None
            network.reserve(request, placement)
            earned += profit(model, request, placement)
    return earned


@pytest.fixture
def program_alone(monkeypatch):
    """Without the local search, whatever is found is the program's own work."""
    monkeypatch.setattr(optimum, "improved", lambda *_: {})


@pytest.mark.parametrize("seed", range(16))
def test_the_program_finds_what_brute_force_finds(seed, program_alone):
    case = tiny_case(seed)
    found, expected = solve(*case, time_limit_s=60), best_profit(*case)
    assert found.proven
    assert found.profit == pytest.approx(expected, rel=2e-4)
    assert found.bound >= expected - 1e-6
    assert earned_by(*case, found.placements) == pytest.approx(found.profit)


@pytest.mark.parametrize("seed", range(16, 22))
def test_a_search_that_stops_at_the_root_still_brackets_the_optimum(seed):
    case = tiny_case(seed)
    found = solve(*case, time_limit_s=60, branch=False)
    assert found.profit - 1e-6 <= best_profit(*case) <= found.bound + 1e-6
    assert not found.timed_out


def test_the_optimum_leaves_the_direct_path_for_a_node_with_room(program_alone):
    nodes = (Node("a", cores=1), Node("b", cores=1), Node("spur"))
    topology = Topology("t", nodes, (Link("a", "b", 10), Link("b", "spur", 10)))
    found = solve(topology, Model(), [Request("r", "a", "b", 50, 50, 0, 1, 10)], 60)
    assert found.placements["r"].path == ("a", "b", "spur", "b")


def test_the_optimum_buys_bandwidth_where_that_saves_a_core(program_alone):
    topology = Topology("t", (Node("a"), Node("b")), (Link("a", "b", 0),))
    # One core each takes 0.407 + 2.78 ms, and sending at 20 Mbit/s takes 1.024 ms more.
    found = solve(topology, Model(), [Request("r", "a", "b", 20, 50, 0, 1, 4.1)], 60)
    assert found.placements["r"].cores == (1, 1, 1, 1)
    assert found.placements["r"].eta_mbps == pytest.approx(20.48 / (4.1 - 3.1872875), rel=1e-4)


def test_a_time_limit_gives_sound_placements_and_an_honest_gap():
    topology, model = load_topology("metro52"), Model(node_cores=2, node_memory_gb=2)
    requests = random_requests(topology, Workload(), 30, seed=1)
    found = solve(topology, model, requests, time_limit_s=0.2)
    assert found.timed_out
    assert 0 < found.gap <= 1
    assert earned_by(topology, model, requests, found.placements) == pytest.approx(found.profit)


def test_a_batch_too_large_for_the_program_is_still_bracketed(monkeypatch):
    monkeypatch.setattr(optimum, "_MOST_VARIABLES", 0)
    monkeypatch.delattr(optimum, "BatchProgram")
    case = tiny_case(12)
    found = solve(*case, time_limit_s=60)
    assert 0 < found.profit - 1e-6 <= best_profit(*case) <= found.bound


def test_a_batch_that_cannot_be_served_has_an_optimum_of_nothing():
    topology, model, requests = tiny_case(0)
    for batch in ([], [replace(request, latency_ms=0.01) for request in requests]):
        found = solve(topology, model, batch, 60)
        assert (found.placements, found.profit, found.bound, found.proven) == ({}, 0, 0, True)
