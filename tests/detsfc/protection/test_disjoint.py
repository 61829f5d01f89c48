from itertools import combinations_with_replacement, pairwise
from random import Random

import networkx as nx
import pytest
from small_networks import busy_network, usable_graph

from detsfc import Margin
from detsfc.protection.disjoint import Router

ETA = 150


def links(path):
    return {frozenset(hop) for hop in pairwise(path)}


@pytest.mark.parametrize("margin", [Margin(), Margin(per_link_ms=0.2)])
def test_pairs_are_the_best_of_all_pairs_of_paths(margin):
    random, seen = Random(1), {"none": 0, "trap": 0, "shared": 0, "evened": 0}
    for _ in range(500):
        network = busy_network(random, size=8, extra_links=5, chains=3)
        ends = random.sample(network.graph.names, 2)

        def delay(path, network=network):
            return sum(network.km(*hop) * 0.005 + margin.per_link_ms for hop in pairwise(path))

        paths = [tuple(p) for p in nx.all_simple_paths(usable_graph(network, ETA), *ends)]
        pairs = {
            frozenset((p, q)): (len(both), delay(p) + delay(q), max(delay(p), delay(q)))
            for p, q in combinations_with_replacement(paths, 2)
            for both in [links(p) & links(q)]
            if all(network.free_mbps(*link) >= 2 * ETA for link in both)
        }
        router = Router(network, ETA, margin)
        pair = router.pair(*ends)
        if not pairs:
            assert pair is None
            seen["none"] += 1
            continue
        shared, total, slower = pairs[frozenset(pair)]
        assert (shared, total) == pytest.approx(min(pairs.values())[:2], abs=1e-4)
        evened = pairs[frozenset(router.evened(pair))][::2]
        assert evened == pytest.approx(min(value[::2] for value in pairs.values()), abs=1e-4)
        first = router.fastest(*ends)
        seen["trap"] += len(links(first) & links(router.partner(first) or first)) > shared
        seen["shared"] += shared > 0
        seen["evened"] += evened[1] < slower - 1e-4
    assert min(seen.values()) > 0, seen
