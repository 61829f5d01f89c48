"""What a chain of four paced VNFs carries over six links. Needs root."""

import contextlib
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from detsfc.errors import DetsfcError
from detsfc.experiments.benchmarks._runs import RUNS, Row, print_table
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.lab import Lab
from detsfc.model import Request
from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.host.cpus import FORWARDER, hurry

ENDS = "A19", "A11"
_LINKS = 6
_SECONDS = 3
_PAYLOAD_BYTES = 512
_SLOWEST_MBPS, _STEP_MBPS, _FAST_MBPS = 20, 5, 200
_MOST_LOSS = 1.0
_OVERLOAD = 5
_UDP_SEGMENT, _SEGMENTS = 103, 32
"""The kernel cuts each send into that many datagrams, so a flood costs its sender little."""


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
    lost = loss = _missing(fast, _SLOWEST_MBPS)
    limit_mbps = _SLOWEST_MBPS
    while loss < _MOST_LOSS and limit_mbps < _FAST_MBPS:
        loss = _missing(fast, limit_mbps + _STEP_MBPS)
        limit_mbps += _STEP_MBPS * (loss < _MOST_LOSS)
    with ThreadPoolExecutor(1) as thread:
        offered_mbps, flooded_mbps = thread.submit(_flood, fast, _OVERLOAD * limit_mbps).result()
        policed_mbps = thread.submit(_flood, slow, _OVERLOAD * _SLOWEST_MBPS).result()[1]
    return (
        *(lost, tcp_mbps, limit_mbps),
        *(offered_mbps / limit_mbps, 100 * flooded_mbps / limit_mbps),
        100 * policed_mbps / _SLOWEST_MBPS,
    )


def _missing(chain: Chain, rate_mbps: float) -> float:
    """The percent of a rate of UDP payload that is lost, or is never sent."""
    end = iperf(chain, "--udp", f"-b{rate_mbps}M", f"-l{_PAYLOAD_BYTES}", "-w4M")
    sent, received = end["sum_sent"], end["sum_received"]
    missing = 1 - received["bytes"] * 8 / (rate_mbps * 1e6 * sent["seconds"])
    return float(100 * max(missing, 0))


def _flood(chain: Chain, rate_mbps: float) -> tuple[float, float]:
    """Mbit/s of payload offered, and delivered meanwhile. It makes its thread real-time.

    A flood fills both cores of a small host, where iperf3 then cannot offer the rate.
    """
    hurry(0, FORWARDER + 1)
    burst, sent, received = bytes(_SEGMENTS * _PAYLOAD_BYTES), 0, 0
    with chain.source.entered():
        sender = socket.socket(type=socket.SOCK_DGRAM)
    with chain.destination.entered():
        sink = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    with sender, sink:
        sink.bind((chain.destination.address, 0))
        sender.setsockopt(socket.SOL_UDP, _UDP_SEGMENT, _PAYLOAD_BYTES)
        began = time.monotonic()
        while (seconds := time.monotonic() - began) < _SECONDS:
            while sent * 8 < rate_mbps * 1e6 * seconds:
                sent += sender.sendto(burst, sink.getsockname())
            with contextlib.suppress(BlockingIOError):
                while True:
                    received += len(sink.recv(_PAYLOAD_BYTES))
            time.sleep(0.002)
    return sent * 8 / 1e6 / seconds, received * 8 / 1e6 / seconds


def iperf(chain: Chain, *options: str) -> dict[str, Any]:
    with chain.destination.start("iperf3", "--server", "--one-off", "--interval=0"):
        wait_for(lambda: ":5201" in chain.destination.run("ss", "-ltn").stdout, "iperf3")
        words = "iperf3", "--json", f"-t{_SECONDS}", "-c", chain.destination.address, *options
        return dict(json.loads(chain.source.run(*words, check=True).stdout)["end"])
