from collections import Counter
from dataclasses import replace
from itertools import product
from random import Random

import pytest
from small_networks import (
    TIGHT,
    assert_books_match,
    network_of,
    random_request,
    random_topology,
    request_of,
    wire_ms,
)

from detsfc import (
    DetsfcError,
    InputError,
    Margin,
    NetworkState,
    Placement,
    Rejection,
    admit,
    det_sfcd,
    load_algorithm,
    resize,
)
from detsfc.resizing import resized

FIRST_FIT = load_algorithm("first-fit")


def fewest_cores_in_place(network, request, old, margin):
    """Tries every allocation, and books it for real."""
    for eta_mbps in (request.rate_mbps, max(request.rate_mbps, old.eta_mbps)):
        for cores in sorted(product(range(1, 5), repeat=len(old.cores)), key=sum):
            trial = replace(old, cores=cores, eta_mbps=eta_mbps)
            if wire_ms(network, request, trial, margin) <= request.latency_ms:
                try:
                    network.without(request.id).reserve(request, trial)
                except DetsfcError:
                    continue
                return sum(cores)
    return None


@pytest.mark.parametrize(
    ("margin", "protect"), [(Margin(), False), (Margin(0.2, 0.1, 0, 1.1), True)]
)
def test_a_resize_is_in_place_whenever_it_can_be_and_else_moves_or_changes_nothing(margin, protect):
    random, seen = Random(8), Counter()
    model = replace(TIGHT, chain=TIGHT.chain[::2] + TIGHT.chain[1:2], max_cores_per_vnf=4)
    for _ in range(30):
        network = NetworkState(random_topology(random, 7, 6), replace(model, node_cores=8))
        for number in range(6):
            admit(network, random_request(random, network, str(number)), det_sfcd, margin, protect)
        for id in list(network.chains) * 2:
            before, (request, old) = network.copy(), network.chains[id]
            change = random.choice(
                [{"rate_mbps": random.uniform(5, 300)}, {"latency_ms": random.uniform(2, 12)}]
            )
            request = replace(request, **change)
            fewest = fewest_cores_in_place(network, request, old, margin)
            planned = resized(network, id, det_sfcd, margin, **change)
            assert vars(network.residual) == vars(before.residual)
            new = resize(network, id, det_sfcd, margin, **change)
            assert_books_match(network)
            assert list(network.chains) == list(before.chains)
            if isinstance(new, Rejection):
                assert fewest is None and new.cause != "invalid"
                assert network.chains == before.chains
                seen["refused"] += 1
                continue
            assert network.chains[id] == (request, new) == planned
            assert wire_ms(network, request, new, margin) <= request.latency_ms + 1e-8
            assert bool(new.backups) == protect
            if fewest:
                assert (new.pairs, sum(new.cores)) == (old.pairs, fewest)
            leaving = Counter()
            for was, now, count in zip(old.nodes, new.nodes, old.cores, strict=True):
                leaving[was] += count * (was != now)
            assert all(network.free_cores(name) >= count for name, count in leaving.items())
            seen["in place" if fewest else "moved"] += 1
    assert len(seen) == 3 and min(seen.values()) > 3, seen


def test_vnfs_move_only_if_the_new_ones_can_start_before_the_old_ones_stop():
    # The IDS must move to b, which has room for it only once the firewall has left for c.
    request = request_of(destination="c", chain="ids>firewall", rate_mbps=100, latency_ms=6.2)
    for cores_of_b, nodes in ((3, ("b", "c")), (2, None)):
        network = network_of(("a", "b", 1), ("b", "c", 1), a=(1, 64), b=(cores_of_b, 64), c=(1, 64))
        network.reserve(request, Placement(("a", "b", "c"), (0, 1), (1, 1), 100))

        def shift(view, request):
            if view.free_cores("b") < 2:
                return Rejection("cpu", "b is full")
            return Placement(("a", "b", "c"), (1, 2), (2, 1), request.rate_mbps)

        answer = resize(network, "r", shift, rate_mbps=150)
        if nodes:
            assert answer.nodes == nodes
        else:
            assert str(answer) == "cpu: while its old VNFs still run, b is full"


def test_a_chain_that_all_but_falls_silent_keeps_its_bandwidth():
    network = network_of(("a", "b", 1))
    admit(network, request_of(), det_sfcd)
    answer = resize(network, "r", det_sfcd, rate_mbps=0.5)
    assert (answer.cores, answer.eta_mbps) == ((1, 1, 1, 1), 100)


def test_a_protected_chain_is_resized_in_place_during_a_cut():
    network = network_of(("a", "b", 1), ("a", "m", 1), ("m", "b", 1))
    old = admit(network, request_of(), FIRST_FIT, protect=True)
    network.set_link("a", "b", False)
    assert resize(network, "r", FIRST_FIT, rate_mbps=150).pairs == old.pairs
    assert network.free_mbps("a", "b") == network.free_mbps("a", "m") == 9850


def test_bad_input_changes_nothing():
    network = network_of(("a", "b", 1))
    old = admit(network, request_of(), det_sfcd)
    for change in ({"rate_mbps": 0}, {"rate_mbps": float("nan")}, {"latency_ms": -1}):
        with pytest.raises(InputError, match="above 0"):
            resize(network, "r", det_sfcd, **change)
    with pytest.raises(DetsfcError, match="no chain 'x'"):
        resize(network, "x", det_sfcd, rate_mbps=1)
    with pytest.raises(DetsfcError, match="more than the network has free"):
        network.rebook(request_of(), replace(old, eta_mbps=1e6))
    assert network.chains == {"r": (request_of(), old)}
    assert_books_match(network)
