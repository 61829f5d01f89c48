"""Plays both sides of a capture through a chain."""

import contextlib
import heapq
import select
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from detsfc.errors import DetsfcError, InputError
from detsfc.testbed.chain import RunningChain
from detsfc.testbed.endpoints import LOAD_PORT, PROBE_PORT
from detsfc.testbed.network.namespace import Namespace
from detsfc.testbed.pcap.files import read_packets
from detsfc.testbed.pcap.readdressing import Conversation, Step, ends_of, readdressed, script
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
        player = _Player(
            chain, ports, steps, speed, lambda: give_up() or time.monotonic() > deadline
        )
        player.play()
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

    So a stateful VNF sees each answer after its question, however long the chain takes. Other
    conversations go on meanwhile. Lists have the forward direction first.
    """

    def __init__(
        self,
        chain: RunningChain,
        ports: list[socket.socket],
        steps: Sequence[Step],
        speed: float,
        give_up: Callable[[], bool],
    ) -> None:
        self.sent, self.arrived = [0, 0], [0, 0]
        self._chain, self._ports, self._steps, self._give_up = chain, ports, steps, give_up
        self._patience_s = max(_LEAST_PATIENCE_S, 2 * chain.spec.budget_ms / 1000)
        self._matchers = Matcher(_REMEMBERED_NS), Matcher(_REMEMBERED_NS)
        self._free = [0.0, 0.0]
        self._unsent: dict[Conversation, deque[int]] = {}
        for number, step in enumerate(steps):
            self._unsent.setdefault(step.conversation, deque()).append(number)
        began = time.monotonic()
        self._times = [began + (step.at_ns - steps[0].at_ns) / 1e9 / speed for step in steps]
        self._due = sorted((self._times[each[0]], each[0]) for each in self._unsent.values())
        """A heap of when to send the next step of each conversation, by its number."""
        self._awaited: dict[Conversation, int] = {}
        """The step that each waits for. Once that is in vain, it stays, and none waits again."""

    def play(self) -> None:
        due = self._due
        while due:
            unsent = self._unsent[self._steps[due[0][1]].conversation]
            if not unsent or unsent[0] != due[0][1]:  # It has gone, as its wait ended early.
                heapq.heappop(due)
            elif due[0][0] > time.monotonic():
                self._listen(due[0][0], partial(lambda first: due[0] != first, due[0]))
            else:
                heapq.heappop(due)
                self._send(unsent)
        self._listen(time.monotonic() + self._patience_s, lambda: self.arrived == self.sent)

    def _send(self, unsent: deque[int]) -> None:
        step = self._steps[unsent[0]]
        side, talk = step.is_reply, step.conversation
        self._listen(self._free[side])
        number, packet, now = unsent.popleft(), step.addressed(), time.monotonic()
        # Packets are compared as the source sees them, so that a NAT does not make two alike.
        known = readdressed(packet, talk.server, talk.near) if side else packet
        self._matchers[side].add(Frame(known, number), time.time_ns())
        try:
            self._ports[side].send(packet)
        except OSError as error:
            raise DetsfcError(f"the replay was cut short: {error.strerror}") from None
        gap_s = 8 * len(packet) / (_MOST_SHARE * self._chain.spec.rate_mbps * 1e6)
        self._free[side] = max(self._free[side], now - gap_s) + gap_s
        self.sent[side] += 1
        if unsent:
            due = self._times[unsent[0]]
            if self._steps[unsent[0]].is_reply != side and talk not in self._awaited:
                self._awaited[talk], due = number, max(due, now + self._patience_s)
            heapq.heappush(self._due, (due, unsent[0]))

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
        (address, port), receiver = ends_of(packet)
        if not side:
            packet = readdressed(packet, (self._steps[0].conversation.near[0], port), receiver)
        if found := self._matchers[side].take(packet):
            number = found[0].frame.ingress_ns
            talk = self._steps[number].conversation
            if self._awaited.get(talk) == number:
                del self._awaited[talk]
                for following in islice(self._unsent[talk], 1):
                    heapq.heappush(self._due, (self._times[following], following))
            self.arrived[side] += 1
            if not side:
                talk.far = address, port or talk.far[1]
