"""How far the host delayed the probes, and the rule by which it is too noisy to trust."""

from collections.abc import Sequence

from detsfc.experiments.results.format import AcceptedChain, HostResult
from detsfc.experiments.results.statistics import StallClock, arrival_ms, percentiles
from detsfc.testbed.probing.samples import HostRecord, Sample

LEAST_DELAY = 0.05
"""The share of its modeled latency that a probe must lose to the host to count as delayed."""
MAX_DELAYED = 0.25
"""With a larger share of a chain's probes delayed, its quartiles describe the host."""
_FEWEST_DELAYED = 3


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
