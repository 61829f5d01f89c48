"""Plays both sides of a capture through a chain."""

import contextlib
import select
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from detsfc.errors import DetsfcError, InputError
from detsfc.testbed.chain import RunningChain
from detsfc.testbed.endpoints import LOAD_PORT, PROBE_PORT
from detsfc.testbed.network.namespace import Namespace
from detsfc.testbed.pcap.files import read_packets
from detsfc.testbed.pcap.readdressing import Step, ends_of, script
from detsfc.vnfs.frame import Frame, ip_length
from detsfc.vnfs.matching import Matcher
from detsfc.vnfs.ports import waiting_frames

_SOL_PACKET, _IGNORE_OUTGOING = 263, 23
_MOST_SHARE = 0.9
"""Of the chain's rate. The rest is for the probes."""
_LEAST_PATIENCE_S = 0.25
_LOOK_S = 0.1
_REMEMBERED_NS = 10_000_000_000


@dataclass(frozen=True)
class Replayed:
    """``skipped`` counts the capture's packets that no chain can carry, by what they are."""

    sent: int
    arrived: int
    replies_sent: int
    replies_arrived: int
    skipped: dict[str, int]
    seconds: float


def replay(
    chain: RunningChain, content: bytes, speed: float, within_s: float, give_up: Callable[[], bool]
) -> Replayed:
    """Keeps the capture's gaps, divided by ``speed``, but never goes above the chain's rate."""
    if not speed > 0:
        raise InputError(f"the speed of a replay must be above 0, not {speed!r}")
    ends = chain.endpoints
    packets, skipped = read_packets(content)
    steps, too_long = script(packets, *map(socket.inet_aton, ends.addresses))
    skipped += too_long
    if not steps:
        others = ", ".join(f"{count} {what}" for what, count in skipped.items())
        raise InputError(f"the capture has no packet that a chain can carry: {others or 'none'}")
    if (span_s := (max(step.at_ns for step in steps) - steps[0].at_ns) / 1e9 / speed) > within_s:
        raise InputError(
            f"this replay would take {span_s:,.0f} s, over the limit of {within_s:g}: speed it up"
        )
    began = time.monotonic()
    deadline = began + 1.2 * within_s
    with contextlib.ExitStack() as stack:
        ports = []
        for host in (ends.source, ends.destination):
            ports.append(stack.enter_context(host.packet_socket(ends.interface)))
            ports[-1].setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
        for host in {ends.source, ends.destination}:
            stack.enter_context(_muted(host, ends.addresses[0]))
        player = _Player(chain, ports, steps, lambda: give_up() or time.monotonic() > deadline)
        player.play(speed)
    counts = player.sent[0], player.arrived[0], player.sent[1], player.arrived[1]
    return Replayed(*counts, dict(skipped), time.monotonic() - began)


@contextlib.contextmanager
def _muted(host: Namespace, address: str) -> Iterator[None]:
    """Else its kernel would reset each connection, of which it knows nothing. Probes still go."""
    chain = f"to {address.rpartition('.')[0]}.0/24"
    probes = f"priority 10 {chain} ipproto udp {{}} {PROBE_PORT}-{LOAD_PORT} lookup main"
    rules = [*map(probes.format, ("dport", "sport")), f"priority 11 {chain} blackhole"]
    host.ip(*(f"rule add {rule}" for rule in rules))
    try:
        yield
    finally:
        with contextlib.suppress(DetsfcError, OSError):  # The testbed may have ended.
            host.ip(*(f"rule delete {rule}" for rule in reversed(rules)))


class _Player:
    """A packet waits for what the other side of its conversation sent before it.

    So a stateful VNF sees each answer after its question, however long the chain takes. Lists have
    the forward direction first.
    """

    def __init__(
        self,
        chain: RunningChain,
        ports: list[socket.socket],
        steps: Sequence[Step],
        give_up: Callable[[], bool],
    ) -> None:
        self.sent, self.arrived = [0, 0], [0, 0]
        self._chain, self._ports, self._steps, self._give_up = chain, ports, steps, give_up
        self._patience_s = max(_LEAST_PATIENCE_S, 2 * chain.spec.budget_ms / 1000)
        self._matchers = Matcher(_REMEMBERED_NS), Matcher(_REMEMBERED_NS)
        self._on_the_way: dict[int, float] = {}
        """When each step that has not arrived was sent, by its number."""

    def play(self, speed: float) -> None:
        began, free = time.monotonic(), [0.0, 0.0]
        latest: dict[tuple[int, bool], int] = {}
        blocked: set[int] = set()
        for number, step in enumerate(self._steps):
            side, talk = step.is_reply, id(step.conversation)
            # A conversation that a VNF blocks must not hold up the rest at each of its turns.
            if talk not in blocked and not self._await(latest.pop((talk, not side), -1)):
                blocked.add(talk)
            due = max(began + (step.at_ns - self._steps[0].at_ns) / 1e9 / speed, free[side])
            self._listen(due)
            packet = step.addressed()
            self._matchers[side].add(Frame(packet, number), time.time_ns())
            try:
                self._ports[side].send(packet)
            except OSError as error:
                raise DetsfcError(f"the replay was cut short: {error.strerror}") from None
            now = self._on_the_way[number] = time.monotonic()
            gap_s = 8 * len(packet) / (_MOST_SHARE * self._chain.spec.rate_mbps * 1e6)
            free[side], latest[talk, side] = max(due, now - gap_s) + gap_s, number
            self.sent[side] += 1
        for number in list(self._on_the_way):
            self._await(number)

    def _await(self, number: int) -> bool:
        if number in self._on_the_way:
            deadline = self._on_the_way[number] + self._patience_s
            self._listen(deadline, lambda: number not in self._on_the_way)
        return number not in self._on_the_way

    def _listen(self, until: float, done: Callable[[], bool] = lambda: False) -> None:
        while True:
            if self._chain.ended or self._give_up():
                done_of = f"{sum(self.sent):,} of {len(self._steps):,}"
                raise DetsfcError(f"the replay's time or chain ended after {done_of} packets")
            for side, port in enumerate(reversed(self._ports)):
                for data, _ in waiting_frames(port, 1024):
                    self._note(side, data[: ip_length(data)])
            if done() or (left_s := until - time.monotonic()) <= 0:
                return
            if left_s < 0.001:  # poll counts in ms.
                time.sleep(left_s)
            else:
                readable = select.poll()
                for port in self._ports:
                    readable.register(port, select.POLLIN)
                readable.poll(int(1000 * min(left_s, _LOOK_S)))

    def _note(self, side: int, packet: bytes) -> None:
        if found := self._matchers[side].take(packet):
            number = found[0].frame.ingress_ns
            talk = self._steps[number].conversation
            del self._on_the_way[number]
            self.arrived[side] += 1
            if not side:
                address, port = ends_of(packet)[0]
                talk.far = address, port or talk.far[1]
