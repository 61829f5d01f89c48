"""Cut a link under an iperf3, and see the chain take a detour: sudo python examples/cut_link.py"""

import time
from pathlib import Path

from detsfc import Request
from detsfc.experiments import emulate

request = Request(
    "video", "A1", "A12", rate_mbps=20, resource_blocks=50, mcs=9, memory_gb=2, latency_ms=20
)

with emulate(topology=Path(__file__).with_name("ring.csv"), calibrate=False) as net:
    chain = net.add(request)
    print("before:", *chain.placement.path)
    server = chain.destination.start("iperf3", "--server", "--one-off", "--forceflush")
    server.stdout.readline()  # It listens once it has printed its first line.
    chain.source.start("iperf3", "-c", chain.destination.address, "--udp", "-b", "500K", "-t", 4)
    time.sleep(1.5)
    net.cut(*chain.placement.path[:2])
    print("after:", *chain.placement.path)
    print(server.communicate(timeout=60)[0])
