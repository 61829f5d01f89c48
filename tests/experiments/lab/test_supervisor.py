"""Recovery on real switches and containers. A bystander is probed through every fault."""

import os
import signal

import labs
import pytest

from detsfc.errors import InputError
from detsfc.experiments.lab.audit import audit
from detsfc.experiments.lab.faults import Faults
from detsfc.experiments.lab.supervisor import supervised
from detsfc.testbed.host.commands import wait_for

pytestmark = pytest.mark.testbed

LINKS = [("a", "b", 1), ("b", "d", 1), ("a", "c", 5), ("c", "d", 5), ("d", "leaf", 1)]


class Scene:
    def __init__(self, lab, supervisor):
        self.lab, self.supervisor, self.faults = lab, supervisor, Faults(lab)
        self.heard = max((note.number for note in supervisor.journal.after()), default=0)

    def kinds(self):
        return [note.kind for note in self.supervisor.journal.after(self.heard)]

    def recover(self, kind):
        """Waits for that kind of note and for rest. Then everything must agree."""
        wait_for(lambda: kind in self.kinds(), f"a note of the kind {kind}", 60)
        wait_for(self.supervisor.settled, "the lab to settle", 60, 0.1)
        assert audit(self.lab) == []


def containers(chain):
    return {index: each.sandboxes[0].name for index, each in chain.running.instances.items()}


@pytest.fixture(scope="module")
def running():
    opened = labs.small_lab(LINKS, labs.FIREWALL_AND_GATEWAY, runtime="docker", service="paced")
    with opened as lab, supervised(lab) as supervisor:
        yield lab, supervisor, labs.add(lab, "a-c-d", "01")


@pytest.fixture
def scene(running):
    lab, supervisor, bystander = running
    scene, before = Scene(lab, supervisor), containers(bystander)
    bystander.run.samples.clear()
    lab.send([bystander.id], None, 30, in_turn=False)
    yield scene
    lab.send([bystander.id], 0)
    for id in set(lab.chains) - {bystander.id}:
        lab.remove(id)
    for link in list(scene.faults.cut):
        scene.faults.set_link(*link, True)
    wait_for(lambda: not lab.control.status().links_down and not lab.collect(), "calm")
    assert bystander.run.samples
    assert all(sample.received_ns and sample.proven for sample in bystander.run.samples)
    assert containers(bystander) == before
    assert "error" not in scene.kinds()


def test_after_a_cut_a_chain_keeps_its_containers_where_it_can(scene):
    chain = labs.add(scene.lab, "a-b-d", "02")
    before = containers(chain)
    scene.faults.set_link("a", "b", False)
    scene.recover("rerouted")
    assert chain.record.placement.path == ("a", "c", "d")
    assert containers(chain) == before
    labs.assert_carries(scene.lab, chain)


def test_containers_move_off_a_node_that_is_cut_off(scene):
    chain = labs.add(scene.lab, "a-b-d", "11")
    before = containers(chain)
    scene.faults.set_link("a", "b", False)
    scene.faults.set_link("b", "d", False)
    scene.recover("moved")
    assert "b" not in chain.record.placement.path
    assert not set(containers(chain).values()) & set(before.values())
    labs.assert_carries(scene.lab, chain)


def test_a_chain_with_no_way_fails_and_is_retried_when_the_link_returns(scene):
    chain = labs.add(scene.lab, "b-d-leaf", "01")
    scene.faults.set_link("d", "leaf", False)
    scene.recover("failed")
    assert chain.record.placement is None and "no path" in chain.record.failure
    assert containers(chain) == {}
    scene.faults.set_link("d", "leaf", True)
    scene.recover("restored")
    labs.assert_carries(scene.lab, chain)


def test_a_dead_vnf_is_replaced_and_its_neighbour_stays(scene):
    chain = labs.add(scene.lab, "a-b-d", "01")
    before = containers(chain)
    scene.faults.kill_vnf(chain.id, 1)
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
    assert len(audit(scene.lab)) == len(before) + 1
    scene.faults.reconnect_switch("b")
    scene.recover("switch-up")
    assert table() == before
    labs.assert_carries(scene.lab, chain)


def test_a_reconnect_does_not_disturb_the_traffic_on_the_switch(scene):
    scene.faults.reconnect_switch("c")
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
    scene.faults.kill_controller()
    scene.faults.set_link("b", "d", False)
    scene.faults.kill_vnf(chain.id, 0)
    newcomer = labs.add(scene.lab, "d-leaf", "01")
    scene.recover("rerouted")
    labs.assert_carries(scene.lab, chain)
    labs.assert_carries(scene.lab, newcomer)


def test_faults_that_name_nothing_are_refused(running):
    lab, _, bystander = running
    faults = Faults(lab)
    for fault, cause in [
        (lambda: faults.set_link("a", "d", False), "no link"),
        (lambda: faults.kill_vnf("nobody", 0), "no chain"),
        (lambda: faults.kill_vnf(bystander.id, 2), "no running VNF"),
        (lambda: faults.reconnect_switch("z"), "no node"),
        (lambda: faults.start_cross_traffic(bystander.id, ["a", "b"], 1), "already"),
        (lambda: faults.stop_cross_traffic("nobody"), "no cross traffic"),
    ]:
        with pytest.raises(InputError, match=cause):
            fault()
    assert audit(lab) == []
