from random import Random

import numpy as np
import pytest

from detsfc import Workload, tidal_trace
from detsfc.experiments.simulation.plan import expected_arrivals
from detsfc.experiments.simulation.tide import PAPERS_WINDOWS, windows_of
from detsfc.topologies import load_topology
from detsfc.workload import arrival_rate


def test_the_default_tide_has_the_papers_windows():
    assert windows_of(Workload()) == PAPERS_WINDOWS
    assert PAPERS_WINDOWS.spans("high") == [(0, 400)]
    assert PAPERS_WINDOWS.spans("low") == [(400, 600)]


def test_arrivals_are_faster_anywhere_at_high_load_than_anywhere_at_low_load():
    random = Random(1)
    for _ in range(20):
        period = random.uniform(60, 1000)
        workload = Workload(tide_peak=random.uniform(0, 5000), tide_period=period)
        windows, times = windows_of(workload), np.linspace(0.01, 999, 500)
        high, low = (times[windows.holds(level, times)] for level in ("high", "low"))
        assert min(arrival_rate(workload, t) for t in high) > max(
            arrival_rate(workload, t) for t in low
        )
        spans = windows.spans("low")
        assert [*low] == [t for t in times if any(a <= t < b for a, b in spans)]


def test_a_short_run_may_have_no_low_load_and_a_flat_one_has_no_windows():
    assert windows_of(Workload(duration=50)).spans("low") == []
    assert windows_of(Workload(tide_depth=0)) is None
    assert windows_of(Workload(tide_period=1e-6)).spans("low") is None


def test_the_expected_arrivals_are_those_of_a_trace():
    workload = Workload(duration=150, peak_rate=60, tide_peak=350)
    trace = tidal_trace(load_topology("metro52"), workload, 1)
    assert len(trace) == pytest.approx(expected_arrivals(workload), rel=0.05)
