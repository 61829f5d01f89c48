import hashlib
import random

import pytest

from detsfc.vnfs.coding import Authenticator, Scrambler, gold_sequence
from detsfc.vnfs.frame import AUTHENTICATED, SCRAMBLED, Frame

KEY = bytes(range(32))


def standard_gold_bits(c_init, length):
    """3GPP TS 38.211 section 5.2.1, one bit at a time."""
    n_c = 1600
    x1, x2 = [1] + [0] * 30, [c_init >> i & 1 for i in range(31)]
    for n in range(n_c + length):
        x1.append((x1[n + 3] + x1[n]) % 2)
        x2.append((x2[n + 3] + x2[n + 2] + x2[n + 1] + x2[n]) % 2)
    return [(x1[n + n_c] + x2[n + n_c]) % 2 for n in range(length)]


def bitwise_crc32(data):
    """IEEE 802.3, from its polynomial."""
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


def longhand_hmac_sha256(key, message):
    """RFC 2104, for a key of at most one block."""
    inner, outer = (bytes(b ^ pad for b in key.ljust(64, b"\0")) for pad in (0x36, 0x5C))
    return hashlib.sha256(outer + hashlib.sha256(inner + message).digest()).digest()


def flipped(data, bit):
    return (int.from_bytes(data, "big") ^ 1 << bit).to_bytes(len(data), "big")


@pytest.mark.parametrize(
    "seed", [0, 1, 2**30, 2**31 - 1, *random.Random(1).sample(range(2**31), 6)]
)
@pytest.mark.parametrize("length", [0, 1, 7, 333])
def test_the_gold_sequence_is_the_standards(seed, length):
    bits = [byte >> i & 1 for byte in gold_sequence(seed, length) for i in range(8)]
    assert bits == standard_gold_bits(seed, 8 * length)


@pytest.mark.parametrize("size", [20, 21, 512, 1500])
def test_scrambling_spares_the_ip_header_and_decoding_undoes_it(size):
    packet = random.Random(size).randbytes(size)
    frame = Frame(packet, 1)
    Scrambler(KEY).encode(frame)
    sequence = bytes(20) + gold_sequence(0x00010203, size - 20)
    assert frame.packet == bytes(a ^ b for a, b in zip(packet, sequence, strict=True))
    assert (frame.flags, frame.crc) == (SCRAMBLED, bitwise_crc32(packet))
    assert Scrambler(KEY).decode(frame)
    assert (frame.packet, frame.flags) == (packet, 0)


def test_the_crc_catches_every_flipped_bit_and_another_chains_key():
    scrambler, sent = Scrambler(KEY), Frame(random.Random(2).randbytes(64), 1)
    scrambler.encode(sent)
    for bit in range(8 * 64):
        assert not scrambler.decode(Frame(flipped(sent.packet, bit), 1, SCRAMBLED, crc=sent.crc))
    assert not Scrambler(KEY[::-1]).decode(sent)


def test_the_mac_is_hmac_sha256_128_of_the_ingress_time_and_what_no_router_changes():
    frame = Frame(b"a-ny pac-k--et", 0x0102030405060708)
    Authenticator(KEY).sign(frame)
    assert frame.mac == longhand_hmac_sha256(KEY, b"\1\2\3\4\5\6\7\10any packet")[:16]
    assert frame.flags == AUTHENTICATED
    assert Authenticator(KEY).verify(frame)


def test_a_packet_that_was_changed_replayed_or_never_signed_does_not_verify():
    authenticator, frame = Authenticator(KEY), Frame(bytes(40), 5)
    assert not authenticator.verify(Frame(bytes(40), 5, AUTHENTICATED, mac=bytes(16)))
    authenticator.sign(frame)
    for bit in range(8 * 40):
        changed = flipped(frame.packet, bit)
        is_mutable = any(changed[place] for place in (1, 8, 10, 11))  # DSCP, TTL, checksum
        assert authenticator.verify(Frame(changed, 5, mac=frame.mac)) == is_mutable
    assert not authenticator.verify(Frame(frame.packet, 6, mac=frame.mac))
    assert not Authenticator(KEY[::-1]).verify(frame)
