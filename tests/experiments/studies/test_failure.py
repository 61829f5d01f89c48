"""The outage, on traffic whose gaps are known."""

import random

import pytest

from detsfc.experiments.studies.failure import outage_ms
from detsfc.testbed.probing.samples import Sample

MS = 10**6


def traffic(*gaps_ms):
    """A probe each 20 ms for a second, under way for 5 ms, or lost if it is sent in a gap."""
    samples = []
    for sequence, sent_ms in enumerate(range(0, 1000, 20)):
        lost = any(start <= sent_ms < end for start, end in gaps_ms)
        samples.append(Sample(sequence, sent_ms * MS, None if lost else (sent_ms + 5) * MS))
    random.Random(1).shuffle(samples)  # Lost probes are given up on later than others arrive.
    return samples


@pytest.mark.parametrize(
    ("gaps_ms", "expected_ms"),
    [
        ([], 0),
        ([(110, 330)], 235),
        ([(110, 200), (400, 450)], 355),
        ([(110, 2000)], None),
        ([(0, 50)], 0),
    ],
)
def test_the_outage_lasts_until_traffic_flows_for_good(gaps_ms, expected_ms):
    assert outage_ms(traffic(*gaps_ms), fault_ns=110 * MS) == expected_ms
