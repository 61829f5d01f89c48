"""Writes pcap files of IP packets, and finds the IPv4 packets in a user's pcap or pcapng."""

import gzip
import io
import struct
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator

from detsfc.errors import InputError
from detsfc.vnfs.frame import ip_length

Timed = tuple[int, bytes]
"""An instant in ns, and an IP packet."""

MAX_BYTES = 256 << 20
HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 101)
"""Of a file of raw IP packets, with times in ns."""

_PCAP_TICKS_NS = {0xA1B2C3D4: 1000, 0xA1B23C4D: 1}
_SECTION, _INTERFACE, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 3, 6
_BYTE_ORDER, _RESOLUTION = 0x1A2B3C4D, 9
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
"""Where the EtherType is and where the header ends: Ethernet, and Linux's two cooked kinds."""
_BARE_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0}
"""The header's length where there is no EtherType: BSD's loopback, and raw IP."""


def records(packets: Iterable[Timed]) -> bytes:
    """What follows ``HEADER``."""
    return b"".join(
        struct.pack("<4I", *divmod(at_ns, 1_000_000_000), len(packet), len(packet)) + packet
        for at_ns, packet in packets
    )


def pcap(packets: Iterable[Timed]) -> bytes:
    return HEADER + records(sorted(packets))


def read_packets(content: bytes) -> tuple[list[Timed], Counter[str]]:
    """The whole IPv4 packets of a capture, and how many others it has, by what they are."""
    content = _unzipped(content) if content.startswith(b"\x1f\x8b") else content
    read = _pcapng if content.startswith(_SECTION.to_bytes(4, "big")) else _pcap
    packets: list[Timed] = []
    skipped: Counter[str] = Counter()
    try:
        for at_ns, link, frame in read(content):
            packet = _payload(link, frame)
            # A network card that segments may leave the length at 0.
            length = ip_length(packet) or len(packet)
            if packet is _UNKNOWN:
                skipped[f"of link type {link}"] += 1
            elif not packet or packet[0] >> 4 != 4:
                skipped["not IPv4"] += 1
            elif not 20 <= 4 * (packet[0] & 15) <= length <= len(packet):
                skipped["cut short"] += 1
            else:
                packets.append((at_ns, packet[:length]))
    except (struct.error, IndexError):
        skipped["where the file breaks off"] += 1
    return packets, skipped


_UNKNOWN = b"unknown"


def _payload(link: int, frame: bytes) -> bytes:
    if link not in _LINKS:
        return frame[_BARE_LINKS[link] :] if link in _BARE_LINKS else _UNKNOWN
    at, end = _LINKS[link]
    while frame[at : at + 2] in _VLAN_TYPES:
        at, end = end + 2, end + 4
    return frame[end:] if frame[at : at + 2] == b"\x08\x00" else b""


def _unzipped(content: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the capture cannot be unzipped: {error}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"the capture has over {MAX_BYTES >> 20} MB once unzipped")
    return content


def _pcap(content: bytes) -> Iterator[tuple[int, int, bytes]]:
    for order in "<>":
        magic, link = struct.unpack_from(f"{order}I16xI", content.ljust(24))
        if magic in _PCAP_TICKS_NS:
            break
    else:
        raise InputError("the capture is neither a pcap nor a pcapng file")
    at = 24
    while at < len(content):
        seconds, ticks, size = struct.unpack_from(f"{order}3I4x", content, at)
        (frame,) = struct.unpack_from(f"{size}s", content, at + 16)
        yield seconds * 1_000_000_000 + ticks * _PCAP_TICKS_NS[magic], link & 0xFFFF, frame
        at += 16 + size


def _pcapng(content: bytes) -> Iterator[tuple[int, int, bytes]]:
    at, at_ns, order = 0, 0, "<"
    interfaces: list[tuple[int, int]] = []
    while at < len(content):
        if struct.unpack_from("I", content, at)[0] == _SECTION:
            order = "<" if struct.unpack_from("<I", content, at + 8)[0] == _BYTE_ORDER else ">"
            interfaces = []
        kind, size = struct.unpack_from(f"{order}II", content, at)
        (body,) = struct.unpack_from(f"{size - 12}s", content, at + 8)
        if kind == _INTERFACE:
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], _ticks(order, body[8:])))
        elif kind == _PACKET:
            number, high, low, length = struct.unpack_from(f"{order}4I", body)
            link, ticks = interfaces[number]
            at_ns = (high << 32 | low) * 1_000_000_000 // ticks
            yield at_ns, link, body[20 : 20 + length]
        elif kind == _SIMPLE_PACKET:
            yield at_ns, interfaces[0][0], body[4:]
        at += size


def _ticks(order: str, options: bytes) -> int:
    """How many a second has on an interface with these options."""
    at = 0
    while at < len(options):
        code, size = struct.unpack_from(f"{order}HH", options, at)
        if code == _RESOLUTION:
            power = options[at + 4]
            return 1 << (power & 127) if power & 128 else int(10**power)
        at += 4 + size + -size % 4
    return 1_000_000
