"""Propagation delay for kernels without netem."""

import contextlib
import os
import socket
import struct

from detsfc.testbed.host.cpus import SWITCH
from detsfc.testbed.workers.loop import Loop
from detsfc.vnfs.ports import MAX_FRAME_BYTES, timestamp_ns

_SOL_PACKET, _PACKET_AUXDATA = 263, 8
_AUXDATA = struct.Struct("I12xH2x")
_VLAN_VALID = 0x10
_VLAN = struct.Struct("!HH")
_BURST = 32
_USUAL, _FAVOURED = os.sched_param(SWITCH), os.sched_param(SWITCH + 1)


class DelayLine:
    """Passes each frame to its link's other end, a fixed time after the kernel received it.

    Counting from the kernel's timestamp hides this process's wake-up inside the delay.
    """

    def __init__(
        self,
        loop: Loop,
        port: socket.socket,
        lines: dict[str, tuple[str, int]],
        priority: int,
        readers: dict[str, int],
    ) -> None:
        """``readers`` has, for each interface, the process of the switch behind it."""
        self._readers, self._favoured = readers, 0
        self._loop, self._port, self._reserved_priority = loop, port, priority
        self._lines = {name: ((exit_, 0), delay_ns) for name, (exit_, delay_ns) in lines.items()}
        self._priority = 0
        port.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        loop.watch(port.fileno(), self._receive)

    def _receive(self) -> None:
        for _ in range(_BURST):
            try:
                frame, (stamp, auxiliary), _, address = self._port.recvmsg(MAX_FRAME_BYTES, 128)
            except BlockingIOError:
                return
            status, tag = _AUXDATA.unpack(auxiliary[2])
            if status & _VLAN_VALID:  # The kernel has moved the tag out of the frame.
                frame = frame[:12] + _VLAN.pack(0x8100, tag) + frame[12:]
            exit_, delay_ns = self._lines[address[0]]
            priority = self._reserved_priority if tag >> 13 else 0
            self._loop.at(timestamp_ns(stamp[2]) + delay_ns, self._send, (frame, exit_, priority))

    def _send(self, item: tuple[bytes, tuple[str, int], int]) -> None:
        frame, exit_, priority = item
        if priority != self._priority:
            self._port.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, priority)
            self._priority = priority
        self._favour(self._readers[exit_[0]])
        try:
            self._port.sendto(frame, exit_)
        except OSError:  # The link's queue is full or the link is cut: the frame is lost.
            return

    def _favour(self, pid: int) -> None:
        """Lets the next switch forward before the last one has finished its round of polling."""
        if pid != self._favoured:
            last, self._favoured = self._favoured, pid
            with contextlib.suppress(OSError):  # The switches have no real-time priority.
                os.sched_setparam(pid, _FAVOURED)
                if last:
                    os.sched_setparam(last, _USUAL)
