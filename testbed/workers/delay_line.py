"""The links' propagation delay and loss. netem would add its own cost to each delay."""

import mmap
import random
import socket
import struct

from detsfc.testbed.workers.loop import Loop

_SOL_PACKET, _RX_RING, _VERSION, _IGNORE_OUTGOING = 263, 5, 10, 23
_TPACKET_V2 = 1
_SLOT_BYTES, _BLOCK_BYTES, _RING_BYTES = 2048, 1 << 16, 8 << 20
_SLOT = struct.Struct("I4xIH2xIIH10xi")
"""Of tpacket2_hdr and the address after it: status, length, offset, time, VLAN tag, interface."""
_FILLED, _VLAN_VALID, _FREE = 0x01, 0x10, bytes(4)
_VLAN = struct.Struct("!HH")
_BURST = 256


class DelayLine:
    """Passes each frame to its link's other end, a fixed time after the kernel received it.

    Counting from the kernel's timestamp hides this process's wake-up inside the delay. Frames are
    read from a ring that is shared with the kernel, which takes no system call.
    """

    def __init__(
        self,
        loop: Loop,
        port: socket.socket,
        lines: list[tuple[int, str, int, float]],
        reserved_priority: int,
    ) -> None:
        self._loop, self._port, self._reserved_priority = loop, port, reserved_priority
        self._lines = {inlet: ((outlet, 0), ns, loss) for inlet, outlet, ns, loss in lines}
        self._priority, self._random = 0, random.Random(0)
        port.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
        port.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V2)
        sizes = _BLOCK_BYTES, _RING_BYTES // _BLOCK_BYTES, _SLOT_BYTES, _RING_BYTES // _SLOT_BYTES
        port.setsockopt(_SOL_PACKET, _RX_RING, struct.pack("4I", *sizes))
        self._ring, self._slot = mmap.mmap(port.fileno(), _RING_BYTES), 0
        loop.watch(port.fileno(), self._receive)

    def _receive(self) -> None:
        ring, slot = self._ring, self._slot
        for _ in range(_BURST):
            if not ring[slot] & _FILLED:
                break
            status, size, offset, seconds, nanoseconds, tag, inlet = _SLOT.unpack_from(ring, slot)
            frame = ring[slot + offset : slot + offset + size]
            ring[slot : slot + 4] = _FREE
            slot = (slot + _SLOT_BYTES) % _RING_BYTES
            outlet, delay_ns, loss = self._lines[inlet]
            if loss and self._random.random() < loss:
                continue
            if status & _VLAN_VALID:  # The kernel has moved the tag out of the frame.
                frame = frame[:12] + _VLAN.pack(0x8100, tag) + frame[12:]
            priority = self._reserved_priority if tag >> 13 else 0
            due_ns = seconds * 1_000_000_000 + nanoseconds + delay_ns
            self._loop.at(due_ns, self._send, (frame, outlet, priority))
        self._slot = slot

    def _send(self, item: tuple[bytes, tuple[str, int], int]) -> None:
        frame, outlet, priority = item
        if priority != self._priority:
            self._port.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, priority)
            self._priority = priority
        cpu_ns = self._loop.lead.begin()
        try:
            self._port.sendto(frame, outlet)
        except OSError:  # The link's queue is full or the link is cut: the frame is lost.
            return
        if cpu_ns:
            self._loop.lead.note(cpu_ns)
