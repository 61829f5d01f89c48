"""Reading and readdressing captures, against scapy's writers and tshark."""

import gzip
import random
import socket
import subprocess

import captures
import pytest
from captures import BAD, CLIENT, FRAME, SERVER, tshark
from scapy.layers.inet import ICMP, IP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, CookedLinux, CookedLinuxV2, Dot1Q, Loopback

from detsfc.errors import InputError
from detsfc.testbed.pcap.files import pcap, read_packets
from detsfc.testbed.pcap.readdressing import script

pytestmark = pytest.mark.tshark

VISIT = captures.web_visit("/")
ENDS = "10.0.1.1", "10.0.1.2"


def pcapng(content):
    words = "editcap", "-Fpcapng", "-", "-"
    return subprocess.run(words, input=content, capture_output=True, check=True).stdout


def played(packets):
    steps, skipped = script(list(enumerate(map(bytes, packets))), *map(socket.inet_aton, ENDS))
    return pcap((number, step.addressed()) for number, step in enumerate(steps)), skipped


@pytest.mark.parametrize(
    "link", [FRAME, FRAME / Dot1Q() / Dot1Q(), CookedLinux(), CookedLinuxV2(), Loopback()]
)
@pytest.mark.parametrize("options", [{}, {"nano": True, "endianness": ">"}])
@pytest.mark.parametrize("packed", [bytes, gzip.compress, pcapng])
def test_each_format_gives_the_same_packets_and_times(link, options, packed):
    packets, skipped = read_packets(packed(captures.written([link / p for p in VISIT], **options)))
    assert ([packet for _, packet in packets], skipped) == (list(map(bytes, VISIT)), {})
    assert packets[-1][0] - packets[0][0] == pytest.approx(500_000, abs=2000)


def test_what_no_chain_can_carry_is_counted():
    others = [ARP(hwsrc=FRAME.src, psrc=CLIENT), IPv6(src="::1"), IP(src=CLIENT, len=900)]
    packets, skipped = read_packets(captures.on_ethernet([*others, *VISIT])[:-3])
    assert len(packets) == len(VISIT) - 1
    assert skipped == {"not IPv4": 2, "cut short": 1, "where the file breaks off": 1}


def test_a_damaged_file_is_read_as_far_as_it_goes_or_refused():
    chooser, whole = random.Random(1), captures.on_ethernet(VISIT)
    with pytest.raises(InputError, match="neither a pcap nor a pcapng"):
        read_packets(b"No.,Time,Source\n")
    for content in [whole, pcapng(whole), gzip.compress(whole)] * 500:
        damaged = bytearray(content)
        for _ in range(4):
            damaged[chooser.randrange(len(damaged))] = chooser.choice(
                [0, 255, chooser.randrange(256)]
            )
        try:
            packets, _ = read_packets(bytes(damaged))
        except InputError:
            continue
        steps, _ = script(packets, bytes(4), bytes(4))
        assert all(20 <= len(step.addressed()) <= 1500 for step in steps)


def test_clients_become_the_source_and_stay_apart():
    late = captures.web_visit("/late", port=40001)[1:]
    one_way = IP(src=SERVER, dst=CLIENT) / UDP(sport=514, dport=5140)
    other = captures.web_visit("/other", client="203.0.113.9")
    content, _ = played([*VISIT, *other, *late, one_way])
    assert tshark(content, "udp", "ip.src", "ip.dst") == [ENDS]
    requests = tshark(content, "http.request", "ip.src", "ip.dst", "tcp.stream", "http.request.uri")
    assert requests == [(*ENDS, "0", "/"), (*ENDS, "1", "/other"), (*ENDS, "2", "/late")]
    assert tshark(content, BAD, "frame.number") == []


def test_long_packets_and_fragments_keep_their_content_and_get_good_checksums():
    there = IP(src=CLIENT, dst=SERVER)
    offloaded = there / UDP(sport=5000, dport=9, chksum=1) / b"odd"
    pieces = fragment(there / UDP(sport=5001, dport=9) / (b"x" * 3000), 1400)
    packets = [*captures.web_visit("/", body=b"y" * 9000), offloaded, *pieces, there / ICMP()]
    content, skipped = played([*packets, there / UDP(sport=5002, dport=9) / bytes(2000)])
    assert skipped == {"over 1500 bytes": 1}
    assert tshark(content, "http.response", "http.content_length") == [("9000",)]
    assert tshark(content, "udp", "udp.length", "udp.checksum.status") == [
        ("11", "1"),
        ("3008", "1"),
    ]
    assert tshark(content, f"{BAD} || frame.len > 1500", "frame.number") == []
