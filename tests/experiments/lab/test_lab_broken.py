"""A part of the testbed that dies is an error, not a measured loss."""

import labs
import psutil
import pytest

from detsfc.errors import DetsfcError

pytestmark = pytest.mark.testbed


def kill_own(word):
    living = [c for c in psutil.Process().children() if c.status() != psutil.STATUS_ZOMBIE]
    (victim,) = [child for child in living if word in " ".join(child.cmdline())]
    victim.kill()


@pytest.mark.parametrize(
    ("word", "name"),
    [
        ("ovs1.ovs-vswitchd", "the switches' ovs-vswitchd"),
        ("workers.forwarder", "the forwarder process"),
        ("workers.flow_cache", "the flow_cache process"),
    ],
)
def test_a_process_that_forwards_is_named_when_it_dies(word, name):
    with labs.small_lab([("a", "b", 1)], labs.FIREWALL_AND_GATEWAY, runtime="process") as lab:
        labs.add(lab, "a-b", "01")
        kill_own(word)
        with pytest.raises(DetsfcError, match=f"{name} stopped"):
            lab.probe(20, 100, in_turn=False)
