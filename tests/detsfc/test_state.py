from collections import Counter
from itertools import pairwise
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
    Model,
    NetworkState,
    Placement,
    Rejection,
    Vnf,
    admit,
    load_algorithm,
)
from detsfc.algorithms import BASELINES, BUILT_IN, MIXES

READINGS = [f"shortest+cheapest+{step}" for step in ("greedy", "spread-ends", "spread-fit")]


@pytest.mark.parametrize("name", [*BUILT_IN, *BASELINES, *MIXES, *READINGS])
def test_no_sequence_of_arrivals_and_departures_breaks_a_capacity_or_leaks(name):
    random, algorithm, outcomes = Random(name), load_algorithm(name), Counter()
    for margin in (Margin(), Margin(0.3, 0.2, 0.1, 1.2)) * (3 if name in BUILT_IN else 1):
        network = NetworkState(random_topology(random, 9, 6), TIGHT)
        for number in range(150):
            if network.chains and random.random() < 0.25:
                network.release(random.choice(list(network.chains)))
            elif random.random() < 0.1:
                link = random.choice(network.topology.links)
                network.set_link(link.a, link.b, random.random() < 0.6)
            else:
                request, before = random_request(random, network, f"c{number}"), network.copy()
                answer = admit(network, request, algorithm, margin)
                if isinstance(answer, Rejection):
                    assert vars(network.residual) == vars(before.residual)
                    assert network.chains == before.chains
                    outcomes[answer.cause] += 1
                else:
                    assert wire_ms(network, request, answer, margin) <= request.latency_ms + 1e-8
                    assert all(network.link_up(*hop) for hop in pairwise(answer.path))
                    outcomes["accepted"] += 1
            assert_books_match(network)
        for id in list(network.chains):
            network.release(id)
        for link in network.topology.links:
            network.set_link(link.a, link.b, True)
        assert vars(network.residual) == vars(NetworkState(network.topology, TIGHT).residual)
    assert "invalid" not in outcomes
    assert 20 < outcomes["accepted"] < outcomes.total() - 20


def test_a_reservation_that_does_not_fit_books_nothing():
    network = network_of(("a", "b", 1), b=(2, 64.0))
    before = vars(network.copy().residual)
    with pytest.raises(DetsfcError, match="more than the network has free"):
        network.reserve(request_of(), Placement(("a", "b"), (0, 0, 1, 1), (1, 1, 2, 2), 100))
    assert vars(network.residual) == before and not network.chains


def test_a_chain_cannot_be_reserved_or_released_twice():
    network, placement = network_of(("a", "b", 1)), Placement(("a", "b"), (0,) * 4, (2,) * 4, 100)
    network.reserve(request_of(), placement)
    with pytest.raises(DetsfcError, match="already"):
        network.reserve(request_of(), placement)
    network.release("r")
    with pytest.raises(DetsfcError, match="no chain 'r'"):
        network.release("r")
    assert network.free_cores("a") == 128


def test_both_directions_of_a_link_share_one_pool():
    network = network_of(("a", "b", 1, 0.15))
    network.reserve(request_of(), Placement(("a", "b"), (0,) * 4, (2,) * 4, 100))
    assert admit(network, request_of("back", "b", "a"), load_algorithm("det-sfcd")).cause == (
        "bandwidth"
    )


@pytest.mark.parametrize("chain", [(), (Vnf("ids", "ids", 1), Vnf("layer1", "layer1"))])
def test_a_chain_that_the_equations_do_not_cover_is_refused(chain):
    with pytest.raises(InputError):
        network_of(("a", "b", 1), model=Model(chain=chain))
