"""Links on the kernel datapath. Where the kernel lacks it, .ci/debian-kernel runs these."""

import json
import re
import subprocess

import pytest

pytest.importorskip("mininet")

from detsfc.testbed.host.commands import run, wait_for
from detsfc.testbed.host.ownership import claim
from detsfc.testbed.network import network as network_module
from detsfc.topology import Link, Node, Topology
from detsfc.wiring import RESERVED_QUEUE

pytestmark = pytest.mark.kernel

LONG = network_module.Fibre("hub", "far", rate_mbps=40_000, delay_us=50_000)
THIN = network_module.Fibre("hub", "near", rate_mbps=2, delay_us=100)
ADDRESSES = {"hub": "10.0.0.1", "far": "10.0.0.2", "near": "10.0.0.3"}


@pytest.fixture(scope="module")
def network():
    """Site 1 of each node has an address. Traffic from far to the hub is reserved."""
    links = tuple(Link(fibre.a, fibre.b, 1) for fibre in (LONG, THIN))
    topology = Topology("star", tuple(map(Node, ADDRESSES)), links)
    with claim() as (owner, _):
        network = network_module.Network(owner, topology, [LONG, THIN], "kernel")
        try:
            network.build()
            network.start()
            for node, address in ADDRESSES.items():
                network.site(node, 1).ip(f"address add {address}/24 dev uplink")
                queue = f"set_queue:{RESERVED_QUEUE}," if node == "far" else ""
                bridge = f"unix:{network.switches[node].folder}/br0.mgmt"
                run("ovs-ofctl", "-O", "OpenFlow13", "add-flow", bridge, f"actions={queue}NORMAL")
            yield network
        finally:
            network.release()


def round_trip_ms(network, node):
    output = network.site("hub", 1).run("ping", "-c8", "-i0.2", "-w60", ADDRESSES[node])
    return float(re.search(r"min/\S+ = ([\d.]+)", output)[1])


def tc(network, near, far, kind):
    device = f"p{network.wiring.port[near, far]}"
    return network.switches[near].namespace.run("tc", "-s", kind, "show", "dev", device)


def packets_by_class(network, near, far):
    found = re.findall(r"htb (1:[12]) .*\n Sent \d+ bytes (\d+)", tc(network, near, far, "class"))
    return {name: int(count) for name, count in found}


def test_a_link_delays_each_direction_once(network):
    assert round_trip_ms(network, "near") < 25
    assert 100 <= round_trip_ms(network, "far") < 125


def test_the_kernel_forwards_and_a_reserved_packet_takes_its_own_class(network):
    round_trip_ms(network, "far")
    assert "ovs-system" in network.switches["hub"].namespace.run("ip", "link")
    out, back = packets_by_class(network, "hub", "far"), packets_by_class(network, "far", "hub")
    assert out["1:1"] >= 8 and out["1:2"] == 0
    assert back["1:2"] >= 8 and back["1:1"] == 0


def test_a_thin_link_carries_its_rate(network):
    server_site, client_site = network.site("near", 1), network.site("hub", 1)
    with server_site.entered():
        server = subprocess.Popen(["iperf3", "--server"], stdout=subprocess.DEVNULL)
    try:
        wait_for(lambda: ":5201" in server_site.run("ss", "-ltn"), "iperf3")
        output = client_site.run("iperf3", "--json", "-c", ADDRESSES["near"], "-t4", "-M1400")
    finally:
        server.kill()
        server.wait()
    mbps = json.loads(output)["end"]["sum_received"]["bits_per_second"] / 1e6
    assert mbps == pytest.approx(THIN.rate_mbps, rel=0.2)


def test_a_limit_above_1_gbit_survives_all_that_open_vswitch_does_to_its_ports(network):
    network.site("hub", 2)
    network.switches["hub"].remove_ports([2])
    network.switches["far"].reconnect()
    for up in (False, True):
        network.set_link("hub", "far", up)
    assert round_trip_ms(network, "far") >= 100
    for near, far in (("hub", "far"), ("far", "hub")):
        assert re.search(r"htb 1:ff root rate 40Gbit ceil 40Gbit", tc(network, near, far, "class"))
        assert len(re.findall(r"netem .* delay 50ms", tc(network, near, far, "qdisc"))) == 2
