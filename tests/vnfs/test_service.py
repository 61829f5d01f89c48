"""The VNF's loop in a process of its own, with socket pairs in place of interfaces."""

import contextlib
import socket
import subprocess
import sys
import time

import pytest
from scapy.layers.inet import IP, UDP

from detsfc.vnfs.channel import Channel
from detsfc.vnfs.frame import Frame
from detsfc.vnfs.ports import SO_TIMESTAMPNS
from detsfc.vnfs.timing import MOST_LEAD_NS

HEADER = bytes.fromhex("0200000000020200000000010800")
KEY = b"k" * 16
SERVE = """
import contextlib, socket, sys
from detsfc.vnfs import channel, service, watchdog
watchdog.PERIOD_S = 0.5
with contextlib.suppress(EOFError):
    service.Service(channel.Channel(socket.socket(fileno=int(sys.argv[1])))).run()
"""
OWN = """from detsfc.vnfs import NetworkFunction
class Own(NetworkFunction):
    def process(self, packet):
        self.count("dropped", 10)
        exec(packet[28:])
        return packet
"""


def python(source):
    return {"file": "own.py", "class": "Own", "source": source}


def datagram(payload=b"", port=4001):
    return bytes(IP(src="10.0.0.1", dst="10.0.0.2") / UDP(sport=4000, dport=port) / payload)


class Vnf:
    def __init__(self, stack):
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.inlet, inlet = socket.socketpair(type=socket.SOCK_DGRAM)
        self.outlet, outlet = socket.socketpair(type=socket.SOCK_DGRAM)
        inlet.setblocking(False)
        inlet.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        words = [sys.executable, "-c", SERVE, str(theirs.fileno())]
        process = stack.enter_context(subprocess.Popen(words, pass_fds=[theirs.fileno()]))
        stack.callback(process.kill)
        theirs.close()
        for each in (ours, self.inlet, inlet, self.outlet, outlet):
            stack.enter_context(each)
        ours.settimeout(30)
        self.outlet.settimeout(30)
        self._channel, self._ports = Channel(ours), [inlet.fileno(), outlet.fileno()]

    def call(self, method, files=(), **arguments):
        self._channel.send({"method": method, "arguments": arguments}, files)
        return self._channel.receive()[0]["result"]

    def start(self, kind, options=None, **changes):
        keys = {"index": 3, "chain_key": KEY.hex(), "visit_key": KEY.hex()}
        times = {"ns_per_byte": 0, "service_ns": 0, "paced": False, "cpus": []}
        settings = keys | times | changes
        return self.call("start", self._ports, kind=kind, options=options or {}, **settings)

    def send(self, packet):
        self.inlet.send(HEADER + bytes(Frame(packet, time.time_ns())))

    def receive(self):
        frame = self.outlet.recv(2048)
        assert frame.startswith(HEADER)
        return Frame.parse(frame[len(HEADER) :])

    def counters(self):
        counted = self.call("take_counters")["counters"]
        return {name: count for name, count in counted.items() if count and name != "batches"}


@pytest.fixture
def vnf():
    with contextlib.ExitStack() as stack:
        yield Vnf(stack)


@pytest.mark.parametrize("paced", [False, True])
def test_a_packet_leaves_stamped_once_its_last_bit_is_in_and_it_is_served(vnf, paced):
    vnf.start("firewall", ns_per_byte=200_000, service_ns=30_000_000, paced=paced)
    packet = datagram(bytes(72))
    vnf.send(datagram(port=137))
    vnf.send(packet)
    frame = vnf.receive()
    ((index, began_ns, ended_ns),) = frame.proven_visits({3: KEY})
    assert (frame.packet, index) == (packet, 3)
    assert began_ns - frame.ingress_ns >= 100 * 200_000
    assert ended_ns - began_ns >= 30_000_000 - MOST_LEAD_NS
    assert vnf.counters() == {"received": 2, "forwarded": 1, "dropped": 1, "denied": 1}
    assert vnf.counters() == {}


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("while True: pass", "TimeoutError: process() did not return within 0.5 s"),
    ],
)
def test_a_function_that_fails_costs_that_packet_alone(vnf, statement, cause):
    vnf.start("python", python(OWN))
    vnf.send(datagram(statement.encode()))
    vnf.send(datagram(b"pass"))
    assert vnf.receive().packet == datagram(b"pass")
    assert vnf.call("fault").startswith(f"raised {cause} (")
    counted = {"received": 2, "forwarded": 1, "dropped": 1, "errors": 1, "own_dropped": 20}
    assert vnf.counters() == counted


def test_a_function_that_cannot_start_says_where(vnf):
    refusal = vnf.start("python", python("\nraise OSError('no licence')"))
    assert refusal == "OSError: no licence (own.py, line 2)"
