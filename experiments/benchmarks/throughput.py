"""What a chain of four paced VNFs carries over six links, by iperf3. Needs root."""

import json
from typing import Any

from detsfc.errors import DetsfcError
from detsfc.experiments.benchmarks._runs import RUNS, Row, print_table
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.lab import Lab
from detsfc.model import Request
from detsfc.testbed.host.commands import wait_for

ENDS = "A19", "A11"
_LINKS = 6
_SECONDS = 3
_PAYLOAD_BYTES = 512
_SLOWEST_MBPS, _STEP_MBPS, _FAST_MBPS = 20, 5, 200
_MOST_LOSS = 1.0
_OVERLOAD = 5


def run() -> None:
    """The host's limit is the highest rate, in steps of 5 Mbit/s, that loses under 1%."""
    with emulate(service="paced", calibrate=False) as lab:
        fast, slow = _chain(lab, _FAST_MBPS), _chain(lab, _SLOWEST_MBPS)
        runs = [_measure(fast, slow) for _ in range(RUNS)]
    targets: dict[str, dict[str, float]] = {
        "UDP at 20 Mbit/s: lost, %": {"at_most": _MOST_LOSS},
        "TCP, Mbit/s": {"at_least": 35},
        "the host's limit for UDP, Mbit/s": {},
        "flooded: offered, times that limit": {},
        "flooded: delivered, % of that limit": {"at_least": 80},
        "a chain of 20 Mbit/s offered 100: delivered, %": {"at_least": 80},
    }
    columns = zip(targets.items(), zip(*runs, strict=True), strict=True)
    print_table([Row(name, values, **target) for (name, target), values in columns])


def _chain(lab: Lab, rate_mbps: float) -> Chain:
    chain = lab.add(Request(f"{rate_mbps} Mbit/s", *ENDS, rate_mbps, 50, 10, 1.0, 15.0))
    if not isinstance(chain, Chain) or not chain.placement:
        raise DetsfcError(f"the benchmark's chain was rejected: {chain}")
    if len(chain.placement.path) != _LINKS + 1:
        raise DetsfcError(f"the benchmark's chain takes the path {chain.placement.path}")
    return chain


def _measure(fast: Chain, slow: Chain) -> tuple[float, ...]:
    tcp_mbps = iperf(fast)["sum_received"]["bits_per_second"] / 1e6
    lost = loss = _udp(fast, _SLOWEST_MBPS)[2]
    limit_mbps = _SLOWEST_MBPS
    while loss < _MOST_LOSS and limit_mbps < _FAST_MBPS:
        loss = _udp(fast, limit_mbps + _STEP_MBPS)[2]
        limit_mbps += _STEP_MBPS * (loss < _MOST_LOSS)
    offered_mbps, flooded_mbps, _ = _udp(fast, _OVERLOAD * limit_mbps)
    policed_mbps = _udp(slow, _OVERLOAD * _SLOWEST_MBPS)[1]
    return (
        *(lost, tcp_mbps, limit_mbps),
        *(offered_mbps / limit_mbps, 100 * flooded_mbps / limit_mbps),
        100 * policed_mbps / _SLOWEST_MBPS,
    )


def _udp(chain: Chain, rate_mbps: float) -> tuple[float, float, float]:
    """Offered and delivered in Mbit/s of payload, and the percent of the rate that is missing."""
    end = iperf(chain, "--udp", f"-b{rate_mbps}M", f"-l{_PAYLOAD_BYTES}", "-w4M")
    sent, received = end["sum_sent"], end["sum_received"]
    missing = 1 - received["bytes"] * 8 / (rate_mbps * 1e6 * sent["seconds"])
    return sent["bits_per_second"] / 1e6, received["bits_per_second"] / 1e6, 100 * max(missing, 0)


def iperf(chain: Chain, *options: str) -> dict[str, Any]:
    with chain.destination.start("iperf3", "--server", "--one-off", "--interval=0"):
        wait_for(lambda: ":5201" in chain.destination.run("ss", "-ltn").stdout, "iperf3")
        words = "iperf3", "--json", f"-t{_SECONDS}", "-c", chain.destination.address, *options
        return dict(json.loads(chain.source.run(*words, check=True).stdout)["end"])
