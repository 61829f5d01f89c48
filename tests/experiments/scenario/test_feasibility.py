from dataclasses import replace
from random import Random

import pytest

from detsfc import (
    Link,
    Model,
    NetworkState,
    Node,
    Placement,
    Request,
    Topology,
    admit,
    det_sfcd,
)
from detsfc.experiments.scenario.feasibility import explain_if_hopeless

NODES = tuple(map(Node, ["Lisbon", "Porto", "Oslo", "Island"]))
EUROPE = Topology("europe", NODES, (Link("Lisbon", "Porto", 300), Link("Porto", "Oslo", 4000)))
FAR = Request("far", "Lisbon", "Oslo", 100, 50, 10, 4, 10)


def test_long_distances_are_named_with_the_nearest_miss():
    nearer = replace(FAR, id="nearer", source="Porto")
    message = explain_if_hopeless(EUROPE, Model(), [FAR, nearer])
    assert message.startswith(
        "no request can meet its budget on europe. The nearest miss is nearer"
    )
    assert "4,000 km of fibre from Porto to Oslo take 20.00 ms" in message
    assert "distances are too long" in message


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"destination": "Island"}, "For 1 of 1, no path joins"),
        ({"rate_mbps": 20_000}, "For 1 of 1, no path has links as fast"),
        ({"memory_gb": 300}, "For 1 of 1, no node has the memory"),
        ({"destination": "Porto", "rate_mbps": 9000}, "The VNFs are too slow"),
    ],
)
def test_other_causes_are_named(change, cause):
    assert cause in explain_if_hopeless(EUROPE, Model(), [replace(FAR, **change)])


def test_one_request_that_fits_or_none_at_all_needs_no_warning():
    assert explain_if_hopeless(EUROPE, Model(), [FAR, replace(FAR, destination="Porto")]) is None
    assert explain_if_hopeless(EUROPE, Model(), []) is None


def test_the_warning_agrees_with_the_algorithm_but_for_transmission():
    draw, warned = Random(1), 0
    for _ in range(100):
        request = replace(FAR, rate_mbps=draw.uniform(100, 300), latency_ms=draw.uniform(22, 28))
        hopeless = explain_if_hopeless(EUROPE, Model(), [request]) is not None
        # Eq. 13 adds at most 0.21 ms at these rates.
        tried = request if hopeless else replace(request, latency_ms=request.latency_ms + 0.21)
        answer = admit(NetworkState(EUROPE, Model()), tried, det_sfcd)
        assert isinstance(answer, Placement) != hopeless
        warned += hopeless
    assert 10 < warned < 90
