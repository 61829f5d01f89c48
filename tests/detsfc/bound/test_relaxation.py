from dataclasses import replace

import networkx as nx
import pytest
from brute_force import best_profit, tiny_case

from detsfc import (
    Arrival,
    Link,
    Model,
    Node,
    Placement,
    Request,
    Topology,
    Workload,
    load_algorithm,
    profit,
    replay,
    tidal_trace,
)
from detsfc.algorithms import BUILT_IN
from detsfc.bound.network import NetworkArrays
from detsfc.bound.relaxation import ProfitBound
from detsfc.optimum.batch import solve
from detsfc.topologies import load_topology

PAIR = Topology("pair", (Node("a"), Node("b")), (Link("a", "b", 10),))
REQUEST = Request("r", "a", "b", 20, 50, 0, 8, 10)
PROFIT = 0.05 * 20 + 60 / 10 - 0.6 * 4 - 0.15 * 8 - 0.002 * 5 * 20


def copies(count, spacing=0.0, lifetime=1.0):
    return [Arrival(n * spacing, lifetime, replace(REQUEST, id=str(n))) for n in range(count)]


def bound_of(topology, model, trace):
    return ProfitBound(topology, model, [trace])(trace)


def test_shortest_km_agrees_with_networkx():
    topology = load_topology("metro52")
    graph = nx.Graph((link.a, link.b, {"weight": link.km}) for link in topology.links)
    expected = nx.floyd_warshall_numpy(graph, [node.name for node in topology.nodes])
    assert NetworkArrays.of(topology, Model()).shortest_km() == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(26, 31))
def test_the_bound_is_never_below_the_exact_optimum(seed):
    topology, model, requests = case = tiny_case(seed)
    bound = bound_of(topology, model, [Arrival(0, 1, request) for request in requests])
    assert bound >= solve(*case, time_limit_s=60).profit - 1e-9
    assert bound >= best_profit(*case) - 1e-9


@pytest.mark.parametrize(
    ("model", "room"),
    [
        (Model(), 16),
        (Model(node_cores=20), 10),
        (Model(link_gbps=0.1), 5),
    ],
    ids=["memory", "cores", "link"],
)
def test_the_bound_is_close_when_one_resource_runs_out(model, room):
    assert 1 - 1e-9 <= bound_of(PAIR, model, copies(60)) / (room * PROFIT) < 1.15


def test_chains_that_never_overlap_can_all_be_accepted():
    trace = copies(50, spacing=2.0)
    assert bound_of(PAIR, Model(node_memory_gb=4), trace) == pytest.approx(50 * PROFIT)


def test_nothing_is_earned_without_requests_or_without_a_path():
    assert bound_of(PAIR, Model(), []) == 0
    assert bound_of(replace(PAIR, links=()), Model(), copies(3)) == 0


def test_no_algorithm_passes_the_bounds_on_a_trace_that_they_were_not_fitted_to():
    topology, model = load_topology("metro52"), Model(node_cores=16, node_memory_gb=4)
    workload = Workload(duration=100, mean_lifetime=10, peak_rate=15)
    sample, trace = (tidal_trace(topology, workload, 1, epoch) for epoch in (0, 1))
    unlimited = ProfitBound(topology, model, [])(trace)
    for_any = ProfitBound(topology, model, [sample])(trace)
    for_online = ProfitBound(topology, model, [sample], workload.mean_lifetime)(trace)
    assert for_online < for_any < unlimited
    for name in BUILT_IN:
        answers = zip(trace, replay(topology, model, trace, load_algorithm(name)), strict=True)
        earned = sum(profit(model, a.request, p) for a, p in answers if isinstance(p, Placement))
        assert 0 < earned < for_online
