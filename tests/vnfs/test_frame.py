import random
from dataclasses import replace

import pytest
from scapy.layers.inet import IP, UDP

from detsfc.model import MAX_VNFS
from detsfc.vnfs.frame import Frame, trailer_bytes

INGRESS_NS = 1_800_000_000_123_456_789
KEYS = {index: bytes([index]) * 16 for index in range(MAX_VNFS)}


def datagram(payload):
    return bytes(IP(src="10.0.0.1", dst="10.0.0.2") / UDP(sport=4000, dport=4001) / payload)


def visited(count, ingress_ns=INGRESS_NS):
    frame = Frame(datagram(b"hello"), ingress_ns)
    for index in range(count):
        began_ns = ingress_ns + 1000 * index
        frame.stamp_visit(index, KEYS[index], began_ns, began_ns + 500)
    return frame


def proven(frame):
    return [index for index, _, _ in frame.proven_visits(KEYS)]


@pytest.mark.parametrize("count", range(MAX_VNFS + 1))
def test_a_trailer_survives_the_wire(count):
    draw = random.Random(count)
    packet = datagram(draw.randbytes(draw.randint(0, 1472)))
    frame = replace(visited(count), packet=packet, flags=3, crc=2**32 - 1, mac=draw.randbytes(16))
    frame.stamp_egress(INGRESS_NS + 12_345_678)
    data = bytes(frame)
    assert len(data) == len(packet) + trailer_bytes(count)
    back = Frame.parse(data)
    assert back == frame
    assert back.egress_ns == INGRESS_NS + 12_345_600
    assert back.proven_visits(KEYS) == [
        (n, INGRESS_NS + 1000 * n, INGRESS_NS + 1000 * n + 500) for n in range(count)
    ]


def test_other_tools_see_an_ordinary_packet_with_padding():
    seen = IP(bytes(visited(4)))
    assert seen["Raw"].load == b"hello"
    assert len(seen["Padding"].load) == trailer_bytes(4)


def test_what_lacks_a_whole_trailer_or_is_not_ipv4_is_not_a_frame():
    data = bytes(visited(0))
    assert Frame.parse(data)
    assert not any(Frame.parse(data[:length]) for length in range(len(data)))
    assert Frame.parse(b"\x65" + data[1:]) is None
    assert Frame.parse(data[:2] + b"\0\x13" + data[4:]) is None


def test_instants_beyond_the_trailers_range_are_clamped():
    frame = visited(0)
    frame.stamp_visit(0, KEYS[0], INGRESS_NS - 10**9, INGRESS_NS + 10**15)
    assert frame.proven_visits(KEYS) == [(0, INGRESS_NS, INGRESS_NS + (2**32 - 1) * 100)]


def test_a_change_to_any_bit_of_a_visit_voids_that_visit_alone():
    frame = visited(3)
    size = len(frame.visits)
    for bit in range(8 * size):
        forged = (int.from_bytes(frame.visits, "little") ^ 1 << bit).to_bytes(size, "little")
        hit = bit // (8 * size // 3)
        assert proven(replace(frame, visits=forged)) == [n for n in range(3) if n != hit]


def test_a_vnf_cannot_stamp_for_another():
    frame = visited(1)
    frame.stamp_visit(1, KEYS[0], INGRESS_NS, INGRESS_NS)
    assert proven(frame) == [0]


def test_the_visits_of_another_packet_prove_nothing():
    assert proven(replace(visited(0), visits=visited(3, INGRESS_NS + 1).visits)) == []


def test_a_visit_that_is_cut_short_is_left_out():
    frame = visited(2)
    assert proven(replace(frame, visits=frame.visits[:-1])) == [0]
