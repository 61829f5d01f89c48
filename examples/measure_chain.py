"""Measure one chain: sudo python examples/measure_chain.py"""

from pathlib import Path

from detsfc import Rejection, Request
from detsfc.experiments import emulate

request = Request(
    "video", "A1", "A30", rate_mbps=100, resource_blocks=75, mcs=14, memory_gb=4, latency_ms=20
)

with emulate(topology=Path(__file__).with_name("ring.csv")) as net:
    chain = net.add(request)
    if isinstance(chain, Rejection):
        raise SystemExit(f"rejected, {chain}")
    print("path:", *chain.placement.path)
    probes = chain.probe(100)
    print(f"modeled {probes.modeled_ms:.2f} ms, measured {probes.median_ms:.2f} ms")
    print(chain.source.run("ping", "-c1", chain.destination.address).stdout)
    print("saved in", net.save())
