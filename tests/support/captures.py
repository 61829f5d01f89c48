"""Captures of somebody else's network, and tshark as the judge of ours."""

import io
import subprocess

from scapy.layers.inet import IP, TCP
from scapy.layers.l2 import Ether
from scapy.utils import PcapWriter

CLIENT, SERVER = "192.0.2.7", "198.51.100.80"
FRAME = Ether(src="52:54:00:00:00:01", dst="52:54:00:00:00:02")
BAD = "ip.checksum.status==0 || tcp.checksum.status==0 || udp.checksum.status==0 || _ws.malformed"


def tshark(content, shown, *fields):
    """The fields of each packet that a display filter shows."""
    checks = [f"-o{name}.check_checksum:TRUE" for name in ("ip", "tcp", "udp")]
    words = ["tshark", "-nr-", *checks, "-Y", shown, "-Tfields", *(f"-e{f}" for f in fields)]
    lines = subprocess.run(words, input=content, capture_output=True, check=True).stdout.decode()
    return [tuple(line.split("\t")) for line in lines.splitlines()]


def web_visit(path, port=40000, client=CLIENT, body=b"hello"):
    """One HTTP exchange, as IP packets."""
    request = f"GET {path} HTTP/1.1\r\nHost: example.org\r\n\r\n".encode()
    response = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)
    turns = [(0, "S", b""), (1, "SA", b""), (0, "A", b""), (0, "PA", request), (1, "PA", response)]
    ends, numbers, packets = [(client, port), (SERVER, 80)], [1000, 5000], []
    for side, flags, data in [*turns, (0, "A", b"")]:
        (src, sport), (dst, dport) = ends[side], ends[1 - side]
        ack = numbers[1 - side] * ("A" in flags)
        segment = TCP(
            sport=sport, dport=dport, flags=flags, window=65535, seq=numbers[side], ack=ack
        )
        packets.append(IP(src=src, dst=dst, id=len(packets) + 1) / segment / data)
        numbers[side] += len(data) + ("S" in flags)
    return packets


def written(frames, **options):
    """A pcap in which the frames are 0.1 ms apart."""
    file = io.BytesIO()
    writer = PcapWriter(file, **options)
    for number, frame in enumerate(frames):
        frame.time = 1_700_000_000 + number / 10_000
        writer.write(frame)
    return file.getvalue()


def on_ethernet(packets):
    return written([FRAME / packet for packet in packets])
