"""Sends probes and catches them. scapy builds and reads them elsewhere, off the timed path."""

import contextlib
import random
import socket
import struct
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from detsfc.testbed.workers.load import Load
from detsfc.testbed.workers.loop import Loop
from detsfc.vnfs.ports import waiting_frames

STAMP = struct.Struct("!IQ")
STAMP_OFFSET = 8
"""Where the sequence number and the timestamp lie in a probe's payload."""

_UDP_PAYLOAD = 28
_GAP_NS = 300_000, 1_300_000
"""Between two probes in turn. It is random, to keep them out of step with the host's timer tick."""
_MAX_REPLY_BYTES = 60_000


@dataclass
class _Stream:
    tag: int
    sender: socket.socket
    tap: socket.socket
    payload: bytearray
    turn_ns: int
    lost_ns: int
    least_interval_ns: int
    sequence: int = 0
    left: int | None = 0
    interval_ns: int = 0
    in_turn: bool = True
    due_ns: int = 0
    flying: dict[int, int] = field(default_factory=dict)
    load: Load | None = None


class Prober:
    """Its public methods are the calls that the testbed can make.

    Of the streams that go in turn, one probe at most is on its way at a time.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._streams: dict[int, _Stream] = {}
        self._finished: deque[tuple[int, int, int, int | None, str]] = deque()
        self._turn: tuple[int, int] | None = None
        self._free_ns = self._wake_ns = 0
        self._random = random.Random(0)

    def add(self, sender: int, tap: int, *, tag: int, payload: str, **times_ns: Any) -> None:
        """A probe gives up its turn after ``turn_ns``, and counts as lost after ``lost_ns``."""
        sockets = socket.socket(fileno=sender), socket.socket(fileno=tap)
        stream = _Stream(tag, *sockets, bytearray.fromhex(payload), **times_ns)
        self._streams[tag] = stream
        self._loop.watch(tap, lambda: self._catch(stream))

    def retime(self, *, tag: int, **times_ns: int) -> None:
        vars(self._streams[tag]).update(times_ns)

    def send(self, *, tags: list[int], count: int | None, interval_ns: int, in_turn: bool) -> None:
        """Sets how many more probes each stream sends: None for no end, 0 to stop."""
        for place, tag in enumerate(tags):
            stream = self._streams[tag]
            stream.left, stream.in_turn = count, in_turn
            stream.interval_ns = interval_ns
            stream.due_ns = time.time_ns() + interval_ns * place // len(tags)
        self._wake(time.time_ns())

    def start_load(self, sender: int, sink: int, *, tag: int, **settings: Any) -> None:
        sockets = socket.socket(fileno=sender), socket.socket(fileno=sink)
        self._streams[tag].load = Load(self._loop, *sockets, **settings)

    def stop_load(self, *, tag: int) -> tuple[float, float] | None:
        load, self._streams[tag].load = self._streams[tag].load, None
        return load.stop() if load else None

    def remove(self, *, tag: int) -> None:
        self.stop_load(tag=tag)
        stream = self._streams.pop(tag)
        self._loop.forget(stream.tap.fileno())
        stream.sender.close()
        stream.tap.close()
        for sequence in list(stream.flying):
            self._give_up((stream, sequence))

    def collect(self) -> dict[str, Any]:
        """Hands over finished probes. ``busy`` lists the streams with more to come."""
        probes, size = [], 0
        while self._finished and size < _MAX_REPLY_BYTES:
            probes.append(self._finished.popleft())
            size += len(probes[-1][-1]) + 80
        busy = [tag for tag, stream in self._streams.items() if stream.left != 0 or stream.flying]
        return {"probes": probes, "more": len(self._finished), "busy": busy}

    def _wake(self, instant_ns: int) -> None:
        self._wake_ns = instant_ns
        self._loop.at(instant_ns, self._send_due, instant_ns)

    def _earliest_ns(self, stream: _Stream) -> int:
        return max(stream.due_ns, self._free_ns) if stream.in_turn else stream.due_ns

    def _send_due(self, wake_ns: int) -> None:
        if wake_ns != self._wake_ns:  # A later call has replaced this timer.
            return
        active = [stream for stream in self._streams.values() if stream.left != 0]
        for stream in sorted(active, key=lambda stream: stream.due_ns):
            if self._earliest_ns(stream) <= time.time_ns():
                self._send_one(stream)
        if waits := [self._earliest_ns(stream) for stream in active if stream.left != 0]:
            self._wake(min(waits))

    def _send_one(self, stream: _Stream) -> None:
        sequence = stream.sequence
        sent_ns = time.time_ns()
        STAMP.pack_into(stream.payload, STAMP_OFFSET, sequence, sent_ns)
        with contextlib.suppress(OSError):  # It then counts as lost.
            stream.sender.send(stream.payload)
        stream.flying[sequence] = sent_ns
        if stream.load:
            stream.load.make_way()
        stream.sequence += 1
        stream.left = None if stream.left is None else stream.left - 1
        stream.due_ns = sent_ns + max(stream.interval_ns, stream.least_interval_ns)
        self._loop.at(sent_ns + stream.lost_ns // 2, self._wait_on, (stream, sequence))
        if stream.in_turn:
            self._turn, self._free_ns = (stream.tag, sequence), sent_ns + stream.turn_ns

    def _catch(self, stream: _Stream) -> None:
        for data, received_ns in waiting_frames(stream.tap, 64):
            if len(data) < _UDP_PAYLOAD + STAMP_OFFSET + STAMP.size:
                continue
            sequence, sent_ns = STAMP.unpack_from(data, _UDP_PAYLOAD + STAMP_OFFSET)
            if stream.flying.get(sequence) != sent_ns:
                continue
            del stream.flying[sequence]
            self._finished.append((stream.tag, sequence, sent_ns, received_ns, data.hex()))
            if self._turn == (stream.tag, sequence):
                self._free_ns = received_ns + self._random.randrange(*_GAP_NS)
                self._wake(time.time_ns())

    def _wait_on(self, probe: tuple[_Stream, int]) -> None:
        """The second half of the wait counts from now, or a frozen host would lose the probe."""
        stream, sequence = probe
        if sequence in stream.flying:
            self._loop.at(time.time_ns() + stream.lost_ns // 2, self._give_up, probe)

    def _give_up(self, probe: tuple[_Stream, int]) -> None:
        stream, sequence = probe
        if (sent_ns := stream.flying.pop(sequence, None)) is not None:
            self._finished.append((stream.tag, sequence, sent_ns, None, ""))


if __name__ == "__main__":
    _loop = Loop()
    _loop.serve(Prober(_loop))
