"""Recovery on real switches and containers. A bystander is probed through every fault."""

import os
import signal

import labs
import pytest

from detsfc.errors import InputError
from detsfc.testbed.host.commands import wait_for

pytestmark = pytest.mark.testbed

LINKS = [("a", "b", 1), ("b", "d", 1), ("a", "c", 5), ("c", "d", 5), ("d", "leaf", 1)]


class Scene:
    def __init__(self, lab):
        self.lab = lab
        self.heard = max((note.number for note in lab.journal.after()), default=0)

    def kinds(self):
        return [note.kind for note in self.lab.journal.after(self.heard)]

    def recover(self, kind):
        """Waits for that kind of note and for rest. Then everything must agree."""
        wait_for(lambda: kind in self.kinds(), f"a note of the kind {kind}", 60)
        wait_for(self.lab.settled, "the lab to settle", 60, 0.1)
        assert self.lab.audit() == []


def containers(chain):
    return {index: each.sandboxes[0].name for index, each in chain.running.instances.items()}


@pytest.fixture(scope="module")
def running():
    opened = labs.small_lab(LINKS, labs.FIREWALL_AND_GATEWAY, runtime="docker", service="paced")
    with opened as lab, lab.supervised():
        yield lab, labs.add(lab, "a-c-d", "01")


@pytest.fixture
def scene(running):
    lab, bystander = running
    scene, before = Scene(lab), containers(bystander)
    bystander.run.samples.clear()
    bystander.start_probes(None, 30, in_turn=False)
    yield scene
    bystander.start_probes(0)
    for id in set(lab.chains) - {bystander.id}:
        lab.chains[id].remove()
    for link in list(lab.links_cut):
        scene.lab.restore(*link, wait=False)
    wait_for(lambda: not lab.control.status().links_down and not lab.collect(), "calm")
    assert bystander.run.samples
    assert all(sample.received_ns and sample.proven for sample in bystander.run.samples)
    assert containers(bystander) == before
    assert "error" not in scene.kinds()


def test_after_a_cut_a_chain_keeps_its_containers_where_it_can(scene):
    chain = labs.add(scene.lab, "a-b-d", "02")
    before = containers(chain)
    scene.lab.cut("a", "b", wait=False)
    scene.recover("rerouted")
    assert chain.record.placement.path == ("a", "c", "d")
    assert containers(chain) == before
    labs.assert_carries(scene.lab, chain)


def test_containers_move_off_a_node_that_is_cut_off(scene):
    chain = labs.add(scene.lab, "a-b-d", "11")
    before = containers(chain)
    scene.lab.cut("a", "b", wait=False)
    scene.lab.cut("b", "d", wait=False)
    scene.recover("moved")
    assert "b" not in chain.record.placement.path
    assert not set(containers(chain).values()) & set(before.values())
    labs.assert_carries(scene.lab, chain)


def test_a_chain_with_no_way_fails_and_is_retried_when_the_link_returns(scene):
    chain = labs.add(scene.lab, "b-d-leaf", "01")
    scene.lab.cut("d", "leaf", wait=False)
    scene.recover("failed")
    assert chain.record.placement is None and "no path" in chain.record.failure
    assert containers(chain) == {}
    scene.lab.restore("d", "leaf", wait=False)
    scene.recover("restored")
    labs.assert_carries(scene.lab, chain)


def test_a_dead_vnf_is_replaced_and_its_neighbour_stays(scene):
    chain = labs.add(scene.lab, "a-b-d", "01")
    before = containers(chain)
    chain.kill_vnf(1)
    scene.recover("vnf-up")
    assert containers(chain)[0] == before[0] and containers(chain)[1] != before[1]
    labs.assert_carries(scene.lab, chain)


def test_a_switch_that_reconnects_gets_exactly_its_rules_back(scene):
    chain = labs.add(scene.lab, "a-b-d", "01")
    dpid = scene.lab.emulator.network.wiring.dpid["b"]

    def table():
        return sorted(labs.ofctl(dpid, "dump-flows", "--no-stats").splitlines())

    before = table()
    labs.ofctl(dpid, "del-flows")
    labs.ofctl(dpid, "add-flow", "priority=7,in_port=3,actions=drop")
    assert len(scene.lab.audit()) == len(before) + 1
    scene.lab.reconnect_switch("b")
    scene.recover("switch-up")
    assert table() == before
    labs.assert_carries(scene.lab, chain)


def test_a_reconnect_does_not_disturb_the_traffic_on_the_switch(scene):
    scene.lab.reconnect_switch("c")
    scene.recover("switch-up")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_controller_regains_its_state(scene, number):
    control = scene.lab.control
    before, pid = control.status(), control.pid
    os.kill(pid, number)
    scene.recover("started")
    after = control.status()
    assert control.pid != pid
    assert (after.chains, after.node_load) == (before.chains, before.node_load)


def test_faults_and_arrivals_while_the_controller_is_down_are_dealt_with(scene):
    chain = labs.add(scene.lab, "a-b-d", "02")
    scene.lab.kill_controller()
    scene.lab.cut("b", "d", wait=False)
    chain.kill_vnf(0)
    newcomer = labs.add(scene.lab, "d-leaf", "01")
    scene.recover("rerouted")
    labs.assert_carries(scene.lab, chain)
    labs.assert_carries(scene.lab, newcomer)


def test_faults_that_name_nothing_are_refused(running):
    lab, bystander = running
    for fault, cause in [
        (lambda: lab.cut("a", "d", wait=False), "no link"),
        (lambda: bystander.kill_vnf("ids"), "no running VNF 'ids'; it passes firewall, gateway"),
        (lambda: bystander.kill_vnf(2), "no running VNF"),
        (lambda: lab.reconnect_switch("z"), "no node"),
        (lambda: lab.start_cross_traffic(bystander.id, ["a", "b"], 1), "already"),
        (lambda: lab.stop_cross_traffic("nobody"), "no cross traffic"),
    ]:
        with pytest.raises(InputError, match=cause):
            fault()
    assert lab.audit() == []
