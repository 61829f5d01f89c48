"""The priority of an image, from what it does with its core."""

import pytest

from detsfc.testbed.containers.processes import NORMAL, Policy
from detsfc.testbed.host.cpus import IMAGE, VNF

IDLE, WORKS, STARVES, SHARES, HOGS = (True, 0), (True, 0.6), (False, 0), (False, 0.5), (False, 1)


@pytest.mark.parametrize(
    ("looks", "priority"),
    [
        ([IDLE, WORKS, STARVES, WORKS, SHARES, SHARES] * 5, IMAGE),
        ([*[STARVES] * 4, IDLE], VNF),
        ([*[STARVES] * 4, *[SHARES] * 20], VNF),
        ([STARVES, STARVES, SHARES, HOGS], NORMAL),
        ([SHARES] * 4, NORMAL),
        ([HOGS, *[STARVES] * 4], VNF),
        ([*[STARVES] * 4, HOGS, *[STARVES] * 20], NORMAL),
    ],
)
def test_it_rises_once_when_starved_and_falls_when_it_never_rests(looks, priority):
    policy = Policy()
    assert [policy.look(*each) for each in looks][-1] == priority
