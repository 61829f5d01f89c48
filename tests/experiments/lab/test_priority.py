"""A VNF burns CPU time, so what else runs on its core decides whether it is late."""

import statistics

import labs
import pytest

pytestmark = pytest.mark.testbed


@pytest.mark.parametrize("priority", ["normal", "realtime"])
def test_a_hog_makes_a_vnf_of_normal_priority_late_and_its_wait_is_recorded(priority):
    with labs.small_lab([("a", "b", 1)], labs.FIREWALL_AND_GATEWAY, priority=priority) as lab:
        chain = labs.add(lab, "a-b", "01", rate_mbps=800)
        modeled_ms = sum(stage.modeled_ms for stage in chain.stages)
        lab.set_hogs(2 * len(lab.cores.vnfs))
        samples = labs.probe(lab, chain, 7, 200)
        assert lab.measurement.environment["priority"] == priority
    late_ms = statistics.median(sample.latency_ms - modeled_ms for sample in samples)
    waited_ms = statistics.median(sample.waited_ns / 1e6 for sample in samples)
    if priority == "normal":
        assert late_ms > modeled_ms / 2
        assert waited_ms == pytest.approx(late_ms, rel=0.25)
    else:
        assert late_ms < modeled_ms / 5
