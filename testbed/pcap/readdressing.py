"""Makes the packets of any capture into those of one chain's two ends. Pure."""

import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from detsfc.testbed.pcap.files import Timed

MTU = 1500

_TCP, _UDP = 6, 17
_CHECKSUM_AT = {_TCP: 16, _UDP: 6}
_MORE_FRAGMENTS, _OFFSET = 0x2000, 0x1FFF
_SYN_ACK, _FIN_AND_PUSH = 0x12, 0x09

End = tuple[bytes, bytes]
"""An address and a port. The port is empty where the protocol has none."""


@dataclass(eq=False)
class Conversation:
    """``near`` is its client as the source sees it, and ``far`` as the destination does."""

    near: End
    far: End
    server: End


@dataclass(frozen=True)
class Step:
    at_ns: int
    conversation: Conversation
    is_reply: bool
    packet: bytes

    def addressed(self) -> bytes:
        """A reply goes to whatever a NAT has made of the client."""
        talk = self.conversation
        ends = (talk.server, talk.far) if self.is_reply else (talk.near, talk.server)
        return readdressed(self.packet, *ends)


def script(
    packets: Sequence[Timed], source: bytes, destination: bytes
) -> tuple[list[Step], Counter[str]]:
    """Whoever opens a conversation becomes the source. Also counts the packets left out.

    Ports stay, unless two conversations would then be one.
    """
    steps, skipped = [], Counter[str]()
    known: dict[tuple[int, End, End], tuple[Conversation, bool]] = {}
    fragmented: dict[bytes, tuple[Conversation, bool]] = {}
    taken: set[tuple[int, bytes, bytes]] = set()
    spare, directions = 1024, {ends_of(packet) for _, packet in packets}
    for at_ns, packet in packets:
        protocol, (sender, receiver) = packet[9], ends_of(packet)
        datagram = packet[4:6] + packet[9:10] + packet[12:20]
        found = fragmented.get(datagram) if _flags(packet) & _OFFSET else None
        if not found and (protocol, sender, receiver) not in known:
            answers = (receiver, sender) in directions and _answers(packet)
            client, server = (receiver, sender) if answers else (sender, receiver)
            port = client[1]
            while port and (protocol, port, server[1]) in taken and spare < 0xFFFF:
                spare += 1
                port = spare.to_bytes(2, "big")
            taken.add((protocol, port, server[1]))
            talk = Conversation((source, port), (source, port), (destination, server[1]))
            known[protocol, server, client] = talk, True
            known[protocol, client, server] = talk, False
        found = found or known[protocol, sender, receiver]
        if _flags(packet) & _MORE_FRAGMENTS:
            fragmented[datagram] = found
        if len(packet) <= MTU:
            steps.append(Step(at_ns, *found, packet))
        elif protocol == _TCP and sender[1] and not _flags(packet) & _MORE_FRAGMENTS:
            steps += [Step(at_ns, *found, segment) for segment in _segments(packet)]
        else:
            skipped[f"over {MTU} bytes"] += 1
    return steps, skipped


def ends_of(packet: bytes) -> tuple[End, End]:
    start = _start(packet)
    whole = packet[9] in _CHECKSUM_AT and len(packet) >= start + _CHECKSUM_AT[packet[9]] + 2
    ports = packet[start : start + 4] if whole and not _flags(packet) & _OFFSET else b""
    return (packet[12:16], ports[:2]), (packet[16:20], ports[2:])


def readdressed(packet: bytes, sender: End, receiver: End) -> bytes:
    """With good checksums, which a capture lacks if they were left to the network card."""
    start, addresses = _start(packet), sender[0] + receiver[0]
    header, body = bytearray(packet[:start]), bytearray(packet[start:])
    header[2:4], header[10:20] = len(packet).to_bytes(2, "big"), bytes(2) + addresses
    header[10:12] = _checksum(header)
    if ends_of(packet)[0][1]:
        at, ports = _CHECKSUM_AT[packet[9]], sender[1] + receiver[1]
        old = bytes(body[at : at + 2])
        if _flags(packet) & _MORE_FRAGMENTS:  # The rest is not here, so adjust it (RFC 1624).
            covered = bytes(~byte & 255 for byte in old + packet[12:20] + body[:4]) + ports
        else:
            covered = struct.pack("!HH", packet[9], len(body)) + ports + body[4:at] + body[at + 2 :]
        body[:4] = ports
        if any(old) or packet[9] == _TCP:  # In UDP, 0 stands for no checksum.
            new = _checksum(addresses + covered)
            body[at : at + 2] = new if any(new) or packet[9] == _TCP else b"\xff\xff"
    return bytes(header + body)


def _segments(packet: bytes) -> Iterator[bytes]:
    """Splits a TCP packet that was captured ahead of a card's segmentation."""
    start = _start(packet)
    end = start + 4 * (packet[start + 12] >> 4)
    sequence, room = int.from_bytes(packet[start + 4 : start + 8], "big"), MTU - end
    for at in range(end, len(packet), room):
        segment = bytearray(packet[:end] + packet[at : at + room])
        struct.pack_into("!I", segment, start + 4, (sequence + at - end) & 0xFFFFFFFF)
        if at + room < len(packet):
            segment[start + 13] &= ~_FIN_AND_PUSH
        yield bytes(segment)


def _answers(packet: bytes) -> bool:
    """Whether a conversation's first packet is from its server, as the capture began late."""
    sender, receiver = (int.from_bytes(port, "big") for _, port in ends_of(packet))
    if sender and packet[9] == _TCP and (flags := packet[_start(packet) + 13]) & 2:
        return flags & _SYN_ACK == _SYN_ACK
    return 0 < sender < 1024 <= receiver


def _start(packet: bytes) -> int:
    return 4 * (packet[0] & 15)


def _flags(packet: bytes) -> int:
    return int.from_bytes(packet[6:8], "big")


def _checksum(data: bytes | bytearray) -> bytes:
    """RFC 1071. A sum of 16-bit words with end-around carry is a remainder modulo 65535."""
    return (-int.from_bytes(bytes(data) + bytes(len(data) % 2), "big") % 0xFFFF).to_bytes(2, "big")
