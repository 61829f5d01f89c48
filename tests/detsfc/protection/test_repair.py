from collections import Counter
from itertools import pairwise
from random import Random

import networkx as nx
from small_networks import (
    assert_books_match,
    busy_network,
    network_of,
    random_request,
    request_of,
    usable_graph,
    wire_ms,
)

from detsfc import Margin, Placement, admit, det_sfcd, load_algorithm, repaired

FIRST_FIT = load_algorithm("first-fit")


def links(path):
    return {frozenset(hop) for hop in pairwise(path)}


def whole(network, path):
    return bool(path) and all(network.link_up(*hop) for hop in pairwise(path))


def exposed(network, pair):
    return set.intersection(*(links(path) for path in pair if whole(network, path)))


def test_over_many_cuts_a_path_in_use_stays_and_gets_the_best_partner():
    random, seen = Random(2), Counter()
    for _ in range(120):
        network = busy_network(random, size=8, extra_links=7, chains=0)
        ends = random.sample(network.graph.names, 2)
        request = request_of("r", *ends, rate_mbps=20, latency_ms=50)
        if not isinstance(admit(network, request, det_sfcd, protect=True), Placement):
            continue
        for _ in range(6):
            old = network.chains["r"][1]
            network.set_link(*random.choice(list(network.graph.link)), random.random() < 0.3)
            new = repaired(network, "r")
            assert network.chains["r"][1] is old
            if not all(any(whole(network, path) for path in pair) for pair in old.pairs):
                assert new is None
                seen["lost"] += 1
                break
            assert (new.nodes, new.cores) == (old.nodes, old.cores)
            graph = usable_graph(network, 0)
            for before, after in zip(
                (*old.pairs, old.replies), (*new.pairs, new.replies), strict=True
            ):
                slot = next((n for n in (0, 1) if whole(network, before[n])), None)
                if slot is None or len(before[0]) == 1:
                    assert any(whole(network, path) for path in after)
                    continue
                kept = before[slot]
                assert after[slot] == kept
                others = nx.all_simple_paths(graph, kept[0], kept[-1])
                assert len(exposed(network, after)) == min(
                    len(links(kept) & links(p)) for p in others
                )
                if after != before:
                    seen["replaced", slot] += 1
            network.rebook(request, new)
            assert_books_match(network)
            # The path that stayed may be a trap, which a second call can now replace.
            again = repaired(network, "r")
            for one, two in zip(
                (*new.pairs, new.replies), (*again.pairs, again.replies), strict=True
            ):
                assert one == two or len(exposed(network, two)) < len(exposed(network, one))
    assert min(seen["lost"], seen["replaced", 0], seen["replaced", 1]) > 5, seen


def test_a_repair_keeps_to_capacity_and_budget():
    random, margin, changed = Random(3), Margin(0.1, 0.1, 0.1, 1.1), 0
    for _ in range(40):
        network = busy_network(random, size=8, extra_links=9, chains=2)
        for number in range(6):
            admit(network, random_request(random, network, str(number)), det_sfcd, margin, True)
        network.set_link(*random.choice(list(network.graph.link)), False)
        for id, (request, old) in list(network.chains.items()):
            if (new := repaired(network, id, margin, more_cores=True)) and new != old:
                network.rebook(request, new)
                assert wire_ms(network, request, new, margin) <= request.latency_ms + 1e-8
                changed += 1
        assert_books_match(network)
    assert changed > 10


def test_a_slower_path_is_taken_only_with_the_cores_that_it_needs():
    ways = ("a", "b", 1), ("a", "m", 1), ("m", "b", 1), ("a", "x", 300), ("x", "b", 300)
    network = network_of(*ways)
    old = admit(network, request_of(), FIRST_FIT, protect=True)
    network.set_link("a", "b", False)
    assert repaired(network, "r").pairs == old.pairs
    new = repaired(network, "r", more_cores=True)
    assert new.pairs[-1] == (("a", "x", "b"), ("a", "m", "b")) and sum(new.cores) > sum(old.cores)
