"""How soon a chain of nftables, Suricata and a NAT is live, and the TCP it carries. Needs root."""

from detsfc.errors import DetsfcError
from detsfc.experiments.benchmarks._runs import RUNS, Row, print_table
from detsfc.experiments.benchmarks.throughput import ENDS, iperf
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.lab import Lab
from detsfc.model import REAL_KINDS, Request

_REQUEST = Request("real", *ENDS, 200, 50, 10, 1.0, 15.0, chain=REAL_KINDS)


def run() -> None:
    with emulate(service="real", calibrate=False, expect=[_REQUEST]) as lab:
        live_s, tcp_mbps = zip(*(_measure(lab) for _ in range(RUNS)), strict=True)
    print_table(
        [Row("request to live, s", live_s, at_most=10), Row("TCP, Mbit/s", tcp_mbps, at_least=20)]
    )


def _measure(lab: Lab) -> tuple[float, float]:
    chain = lab.add(_REQUEST)
    if not isinstance(chain, Chain):
        raise DetsfcError(f"the benchmark's chain was rejected: {chain}")
    tcp_mbps = iperf(chain)["sum_received"]["bits_per_second"] / 1e6
    chain.remove()
    return chain.run.deploy_ms / 1000, tcp_mbps
