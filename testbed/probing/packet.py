"""The probe as a scapy layer. The prober only fills in its sequence number and timestamp."""

import logging
import random
import socket
import struct
from typing import Any, ClassVar

logging.getLogger("scapy").setLevel(logging.ERROR)  # It warns of the host's routes at import.

from scapy.fields import IntField, LongField, StrFixedLenField  # noqa: E402
from scapy.layers.inet import IP, UDP  # noqa: E402
from scapy.packet import Packet, bind_layers  # noqa: E402

from detsfc.testbed.endpoints import PROBE_PORT  # noqa: E402
from detsfc.vnfs.matching import PROBE_MAGIC  # noqa: E402
from detsfc.wiring import addresses  # noqa: E402

_HEADER_BYTES = 28
_FIELDS = struct.Struct("!4xIIQ")
"""Those of ``Probe``. Dissecting each of 1,000 probes a second would hold up a resize."""


class Probe(Packet):
    name = "detsfc probe"
    fields_desc: ClassVar[list[Any]] = [
        StrFixedLenField("magic", PROBE_MAGIC, 4),
        IntField("chain", 0),
        IntField("sequence", 0),
        LongField("timestamp_ns", 0),
    ]


bind_layers(UDP, Probe, dport=PROBE_PORT)


def payload(tag: int, packet_bytes: int) -> bytes:
    """The UDP payload of a probe whose IP packet has the given size."""
    return bytes(Probe(chain=tag)).ljust(packet_bytes - _HEADER_BYTES, b"\0")


def random_datagram(packet_bytes: int, chooser: random.Random) -> bytes:
    """An IP packet with the headers of a probe, and random bytes for its payload."""
    source, destination = addresses(1)
    headers = IP(src=source, dst=destination) / UDP(sport=PROBE_PORT, dport=PROBE_PORT)
    return bytes(headers / chooser.randbytes(packet_bytes - _HEADER_BYTES))


def identify(packet: bytes) -> tuple[int, int, int] | None:
    """The chain, sequence number and timestamp in an IP packet, if its payload is a probe's."""
    if packet[9] != socket.IPPROTO_UDP or not packet.startswith(PROBE_MAGIC, _HEADER_BYTES):
        return None
    fields = packet[_HEADER_BYTES:].ljust(_FIELDS.size, b"\0")
    chain, sequence, timestamp_ns = _FIELDS.unpack_from(fields)
    return chain, sequence, timestamp_ns
