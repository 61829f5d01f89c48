from dataclasses import replace

import pytest
from brute_force import best_profit, tiny_case

from detsfc import Arrival, Link, Topology
from detsfc.bound.relaxation import ProfitBound
from detsfc.experiments.lab.scaling import Scaling
from detsfc.experiments.scenario.schema import Emulation, Scenario
from detsfc.optimum.batch import solve


@pytest.mark.parametrize("seed", range(4))
def test_a_stated_delay_gives_the_optimum_and_the_bound_of_a_fibre_as_slow(seed):
    by_length, model, requests = tiny_case(seed)
    links = tuple(replace(k, km=9000, delay_ms=k.km * 0.005) for k in by_length.links)
    by_delay = replace(by_length, links=links)
    best = best_profit(by_length, model, requests)
    assert solve(by_delay, model, requests, 20).profit == pytest.approx(best) != 0
    trace = [Arrival(0, 1, request) for request in requests]
    first, second = (ProfitBound(each, model, [trace])(trace) for each in (by_length, by_delay))
    assert first == pytest.approx(second)


def test_a_stated_delay_is_what_the_emulated_link_takes():
    topology = Topology("pair", (), (Link("a", "b", 10, delay_ms=4),))
    (fibre,) = Scaling(Scenario(emulation=Emulation(time_scale=2))).fibres(topology)
    assert fibre.delay_us == pytest.approx(8000)
