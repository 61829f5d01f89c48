from collections import Counter
from random import Random

import networkx as nx
import pytest
from small_networks import busy_network, network_of, request_of

from detsfc import InputError, load_algorithm
from detsfc.algorithms.baselines import global_resource_capacity

STAR = ("a", "m", 10), ("m", "b", 10), ("m", "x", 10), ("m", "far", 2000)


def test_grc_is_page_rank_over_free_bandwidth_that_restarts_at_free_capacity():
    for seed in range(5):
        network = busy_network(Random(seed))
        names = [node.name for node in network.topology.nodes]
        graph = nx.Graph(
            (k.a, k.b, {"weight": network.free_mbps(k.a, k.b)}) for k in network.topology.links
        )
        cores, gb = sum(map(network.free_cores, names)), sum(map(network.free_memory_gb, names))
        own = {
            n: (network.free_cores(n) / cores + network.free_memory_gb(n) / gb) / 2 for n in names
        }
        google = nx.google_matrix(graph, 0.85, own, names)
        rank = [own[name] for name in names]
        for _ in range(200):
            rank = rank @ google
        assert global_resource_capacity(network) == pytest.approx(rank, abs=1e-4)


def test_grc_leaves_the_path_for_the_best_node_that_the_budget_allows():
    network = network_of(*STAR, m=(0, 0.0), x=(1280, 640.0), far=(2560, 1280.0))
    answer = load_algorithm("grc")(network, request_of())
    assert (answer.path, set(answer.nodes)) == (("a", "m", "x", "m", "b"), {"x"})
    assert set(load_algorithm("grc")(network, request_of(latency_ms=50)).nodes) == {"far"}


def test_first_fit_fills_the_path_from_its_start():
    answer = load_algorithm("first-fit")(network_of(*STAR, a=(2, 64.0)), request_of())
    assert answer.nodes == ("a", "a", "m", "m")


def test_random_is_even_among_the_nodes_within_budget_and_fixed_by_its_seed():
    network = network_of(*STAR)

    def hosts(spec):
        algorithm = load_algorithm(spec)
        return [algorithm(network, request_of(str(number))).nodes[0] for number in range(400)]

    assert hosts("random") == hosts("random:0") != hosts("random:1")
    counts = Counter(hosts("random"))
    assert counts.keys() == {"a", "m", "b", "x"} and min(counts.values()) > 65
    with pytest.raises(InputError, match="unknown algorithm"):
        load_algorithm("random:seven")
