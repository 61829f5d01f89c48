from dataclasses import replace
from random import Random

import numpy as np
import pytest

from detsfc import (
    Arrival,
    Link,
    Model,
    NetworkState,
    Node,
    Request,
    Topology,
    Workload,
    admit,
    det_sfcd,
)
from detsfc.equations import cost, revenue
from detsfc.experiments.scenario.inputs import Inputs
from detsfc.experiments.simulation.contender import Contender
from detsfc.experiments.simulation.plan import Plan
from detsfc.experiments.simulation.provisioning import above, play_policies

MODEL, WORKLOAD = Model(), Workload()
REQUEST = Request("r", "a", "b", 150.0, 50, 5, 1.0, 10.0)


def levels(workload, start, end):
    times = start + (np.arange(20_000) + 0.5) * (end - start) / 20_000
    tide = np.cos(2 * np.pi * (times - workload.tide_peak) / workload.tide_period)
    return times, 1 - workload.tide_depth * (1 - tide)


def line(gbps=10.0):
    return Topology("line", (Node("a"), Node("b")), (Link("a", "b", 10.0, gbps),))


def played(topology, *trace):
    inputs = Inputs(topology, WORKLOAD, recorded=trace)
    plan = Plan("p", inputs, MODEL, 1, (Contender("det-sfcd"),), 0, ())
    return play_policies(plan, 0)["det-sfcd"]


def test_the_time_and_the_area_above_a_level_are_those_of_a_fine_grid():
    random = Random(1)
    for _ in range(100):
        workload = Workload(tide_peak=random.uniform(0, 900), tide_period=random.uniform(90, 900))
        start, end = sorted(random.uniform(0, 1000) for _ in range(2))
        floor = random.uniform(0, 1.1)
        excess = np.maximum(levels(workload, start, end)[1] - floor, 0)
        expected = (end - start) * np.mean(excess > 0), (end - start) * np.mean(excess)
        assert above(workload, floor, start, end) == pytest.approx(expected, abs=0.3)


def test_one_chain_earns_what_its_life_sampled_moment_by_moment_gives():
    times, tide = levels(WORKLOAD, 30, 530)
    steps = times // 25 * 25
    highest = {step: levels(WORKLOAD, step, step + 25)[1].max() for step in {*steps}}
    provided = {
        "peak": tide * 0 + 1,
        "mean": tide * 0 + 0.65,
        "resize": np.array([*map(highest.get, steps)]),
    }
    results = played(line(), Arrival(30, 500, REQUEST))
    for policy, shares in provided.items():
        costs = {}
        for share in {*shares}:
            request = replace(REQUEST, rate_mbps=150 * float(share))
            placement = admit(NetworkState(line(), MODEL), request, det_sfcd)
            costs[share] = cost(MODEL, request, sum(placement.cores), placement.eta_mbps)
        paid = revenue(MODEL, replace(REQUEST, rate_mbps=150 * np.minimum(tide, shares)))
        held, late = np.array([*map(costs.get, shares)]), tide > shares + 1e-6
        result = results[policy]
        assert result["profit"] == pytest.approx(np.mean(paid - held), abs=2e-3)
        assert result["profit_on_time"] == pytest.approx(np.mean(paid * ~late - held), abs=5e-3)
        assert result["over_budget"] == pytest.approx(np.mean(late), abs=1e-3)
    assert results["mean"]["over_budget"] > 0.5
    assert results["resize"]["profit"] > results["peak"]["profit"]


def test_a_chain_that_cannot_grow_is_over_budget_until_the_tide_falls():
    """The link takes 100 Mbit/s: no chain at the peak, but one that comes at low tide."""
    results = played(line(0.1), Arrival(500, 490, REQUEST))
    resized = results["resize"]
    assert (results["peak"]["acceptance"], resized["acceptance"]) == (0, 1)
    assert resized["refused"] > 0
    assert resized["over_budget"] == pytest.approx(300 / 490, abs=1e-6)
