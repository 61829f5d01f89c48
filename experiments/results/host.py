"""How far the host delayed the probes, and the rule by which it is too noisy to trust."""

import math
from collections.abc import Sequence
from itertools import pairwise

from detsfc.experiments.results.format import AcceptedChain, HostResult, Results
from detsfc.experiments.results.statistics import StallClock, arrival_ms, percentiles
from detsfc.testbed.probing.samples import HostRecord, Sample

LEAST_DELAY = 0.05
"""The share of its modeled latency that a probe must lose to the host to count as delayed."""
MAX_DELAYED = 0.25
"""With a larger share of a chain's probes delayed, its quartiles describe the host."""
_FEWEST_DELAYED = 3
_LEAST_OFFERED, _LEAST_CARRIED, _MOST_QUEUED = 0.95, 0.98, 0.2


def is_delayed(sample: Sample, modeled_ms: float, stalls: StallClock) -> bool:
    """Whether the probe was slow, and a stall or a wait for a core accounts for it."""
    if (latency_ms := arrival_ms(sample) or sample.latency_ms) is None:
        return False
    # A VNF also waits during a stall of its core, so the two are not added.
    held_up_ms = max(stalls.in_flight_ms(sample) or 0, sample.waited_ns / 1e6)
    return min(held_up_ms, latency_ms - modeled_ms) > LEAST_DELAY * modeled_ms


def noisy_chains(chains: Sequence[AcceptedChain]) -> list[AcceptedChain]:
    """Those whose latency tells of the host, the worst first."""
    noisy = [c for c in chains if c.delayed >= _FEWEST_DELAYED and c.delayed > MAX_DELAYED * c.sent]
    return sorted(noisy, key=lambda chain: (-chain.delayed / chain.sent, -(chain.model_error or 0)))


def host_limit(results: Results, chain: AcceptedChain, load: float) -> str:
    """How the host fell short of carrying that share of the chain's rate. Empty if it did not."""
    asked_mbps, reserved_mbps = map(results.emulated_mbps, (load * chain.rate_mbps, chain.eta_mbps))
    offered_mbps, carried_mbps = chain.offered_mbps or 0, chain.carried_mbps or 0
    hops = [set(hop) for hop in pairwise(chain.path)]
    passing = math.prod(1 - k.loss / 100 for k in results.topology.links if {k.a, k.b} in hops)
    if offered_mbps < _LEAST_OFFERED * min(asked_mbps, reserved_mbps):
        return f"it could offer only {offered_mbps:,.1f} of the {asked_mbps:,.1f} Mbit/s asked"
    if carried_mbps < _LEAST_CARRIED * passing * min(offered_mbps, reserved_mbps):
        return f"it carried {carried_mbps:,.1f} of {offered_mbps:,.1f} Mbit/s"
    if noisy_chains([chain]):
        return f"stalls and waits for a core delayed {chain.delayed / chain.sent:.0%} of the probes"
    # Batches of computing VNFs, and the shaper at the full rate, are queues of the chain's own.
    if results.environment.get("service") == "paced" and asked_mbps < reserved_mbps:
        excess = (chain.unbuffered_ms or 0) / chain.predicted_ms - 1
        if excess > _MOST_QUEUED:
            return f"its queues made the median latency {excess:.0%} longer than predicted"
    return ""


def summarise_host(record: HostRecord, started_ns: int, noisy: bool) -> HostResult:
    lengths_ms = [length / 1e6 for length in StallClock(record.stalls).lengths_ns]
    stalled = min(1.0, sum(lengths_ms) / 1e3 / record.watched_s) if record.watched_s else None
    median_ms, longest_ms = percentiles(lengths_ms, (50, 100))
    return HostResult(
        watched_s=record.watched_s,
        noisy=noisy,
        stall_count=len(lengths_ms),
        stalled_share=stalled,
        median_stall_ms=median_ms,
        longest_stall_ms=longest_ms,
        stalls=sorted(
            ((stall.start_ns - started_ns) / 1e9, (stall.end_ns - stall.start_ns) / 1e6, stall.cpu)
            for stall in record.stalls
        ),
    )
