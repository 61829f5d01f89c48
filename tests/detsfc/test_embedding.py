from itertools import combinations_with_replacement
from random import Random

import pytest
from small_networks import busy_network, network_of, random_request, request_of

from detsfc import DetsfcError, Placement, balanced_positions, shortest_path, spread_positions
from detsfc.algorithms.paper import EMBEDDINGS

LINE = ("a", "m", 1), ("m", "b", 1)


def peak_load(network, request, placement):
    """Books the placement for real. None if it does not fit."""
    try:
        network.reserve(request, placement)
    except DetsfcError:
        return None
    peak = max(map(network.node_load, placement.nodes))
    network.release(request.id)
    return peak


def test_the_balanced_embedding_is_the_earliest_of_those_with_the_lowest_peak():
    random, spread, refused = Random(4), 0, 0
    for _ in range(150):
        network = busy_network(random, extra_links=1, chains=random.randrange(16))
        request = random_request(random, network)
        path = shortest_path(network, request)
        if not isinstance(path, tuple):
            continue
        cores = tuple(random.randint(1, 6) for _ in range(4))
        options = [
            (round(peak, 12), positions)
            for positions in combinations_with_replacement(range(len(path)), 4)
            if (peak := peak_load(network, request, Placement(path, positions, cores, 0)))
        ]
        answer = balanced_positions(network, request, path, cores)
        if options:
            assert answer == min(options)[1]
            spread += len(set(answer)) > 1
        else:
            assert answer.cause in ("cpu", "memory")
            refused += 1
    assert spread > 30 and refused > 5


@pytest.mark.parametrize("step", EMBEDDINGS.values())
@pytest.mark.parametrize(("capacity", "cause"), [((1, 64.0), "cpu"), ((128, 0.9), "memory")])
def test_a_refusal_names_the_resource_that_is_short(step, capacity, cause):
    network = network_of(*LINE, a=capacity, m=capacity, b=capacity)
    assert step(network, request_of(), ("a", "m", "b"), (1, 1, 1, 1)).cause == cause


@pytest.mark.parametrize(
    ("nodes", "positions"), [(2, (0, 0, 1, 1)), (4, (0, 1, 2, 3)), (8, (1, 3, 5, 7))]
)
def test_spread_vnfs_sit_evenly_along_the_path(nodes, positions):
    path = tuple(map(str, range(nodes)))
    network = network_of(*[(str(i), str(i + 1), 1) for i in range(nodes - 1)])
    assert spread_positions(network, request_of(), path, (1, 1, 1, 1)) == positions


@pytest.mark.parametrize(
    ("nodes", "positions"), [(2, (0, 0, 1, 1)), (8, (0, 2, 5, 7)), (5, (0, 4)), (5, (2,))]
)
def test_spread_ends_reaches_both_ends_of_the_path(nodes, positions):
    path = tuple(map(str, range(nodes)))
    network = network_of(*[(str(i), str(i + 1), 1) for i in range(nodes - 1)])
    cores = (1,) * len(positions)
    assert EMBEDDINGS["spread-ends"](network, request_of(), path, cores) == positions


@pytest.mark.parametrize("step", ["greedy", "spread-fit", "first-fit"])
def test_each_vnf_in_turn_takes_the_node_that_its_rule_names(step):
    """The oracle books one VNF at a time, as a chain of its own."""
    random, split, refused = Random(5), 0, 0
    for _ in range(120):
        network = busy_network(random, extra_links=1, chains=random.randrange(16))
        request = random_request(random, network)
        path = shortest_path(network, request)
        if not isinstance(path, tuple):
            continue
        cores = tuple(random.randint(1, 6) for _ in range(4))
        answer, expected = EMBEDDINGS[step](network, request, path, cores), []
        for vnf, count in enumerate(cores):
            part = request_of(str(vnf), chain="ids", memory_gb=request.memory_gb / 4)
            rule = {
                "greedy": [network.node_load(name) for name in path],
                "spread-fit": [
                    abs(at - int((vnf + 0.5) * len(path) / 4)) for at in range(len(path))
                ],
                "first-fit": range(len(path)),
            }[step]
            fitting = [
                at
                for at in range(max(expected, default=0), len(path))
                if peak_load(network, part, Placement(path, (at,), (count,), 0))
            ]
            if not fitting:
                assert answer.cause in ("cpu", "memory")
                refused += 1
                break
            expected.append(min(fitting, key=rule.__getitem__))
            network.reserve(part, Placement(path, (expected[-1],), (count,), 0))
        else:
            assert answer == tuple(expected)
            split += len(set(answer)) > 1
    assert split > 20 and refused > 5
