"""The statistics of one chain's probes, as pure functions."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from detsfc.testbed.probing.samples import Sample, Stall


@dataclass(frozen=True, kw_only=True)
class ChainStatistics:
    """docs/results.md defines each figure. None means that no probe gives it a value."""

    sent: int
    received: int
    lost: int
    late: int
    on_time: float | None
    in_stall: int
    late_in_stall: int
    reordered: int
    unproven: int
    min_ms: float | None
    p05_ms: float | None
    median_ms: float | None
    mean_ms: float | None
    p95_ms: float | None
    p99_ms: float | None
    max_ms: float | None
    spread_ms: float | None
    jitter_ms: float | None
    ipdv_p99_ms: float | None
    pdv_p99_ms: float | None
    pdv_p999_ms: float | None
    arrival_p05_ms: float | None
    arrival_median_ms: float | None
    arrival_p95_ms: float | None
    arrival_spread_ms: float | None
    arrival_jitter_ms: float | None


class StallClock:
    """Measures the time in which one of the cores, or else any, stalled. Overlaps count once."""

    def __init__(self, stalls: Iterable[Stall] = (), cpus: Collection[int] = ()) -> None:
        stalls = [stall for stall in stalls if not cpus or stall.cpu in cpus]
        self._starts_ns: list[int] = []
        self._ends_ns: list[int] = []
        for stall in sorted(stalls, key=lambda stall: stall.start_ns):
            if self._ends_ns and stall.start_ns <= self._ends_ns[-1]:
                self._ends_ns[-1] = max(self._ends_ns[-1], stall.end_ns)
            else:
                self._starts_ns.append(stall.start_ns)
                self._ends_ns.append(stall.end_ns)
        self.lengths_ns = [b - a for a, b in zip(self._starts_ns, self._ends_ns, strict=True)]
        self._totals_ns = list(accumulate(self.lengths_ns))

    def in_flight_ms(self, sample: Sample) -> float | None:
        """For how long the host stalled while the probe was on its way."""
        if sample.received_ns is None:
            return None
        return (self._until_ns(sample.received_ns) - self._until_ns(sample.sent_ns)) / 1e6

    def _until_ns(self, instant_ns: int) -> int:
        last = bisect_right(self._starts_ns, instant_ns) - 1
        return 0 if last < 0 else self._totals_ns[last] - max(0, self._ends_ns[last] - instant_ns)


def chain_statistics(
    samples: Sequence[Sample], budget_ms: float, stalls: StallClock | None = None
) -> ChainStatistics:
    """Summarises the probes of one chain, given in any order. A lost probe is not on time."""
    stalls = stalls or StallClock()
    ordered = sorted(samples, key=lambda sample: sample.sent_ns)
    received = [sample for sample in ordered if sample.received_ns is not None]
    late = [sample for sample in received if is_late(sample, budget_ms)]
    latencies = [sample.latency_ms for sample in ordered]
    arrivals = [arrival_ms(sample) for sample in ordered]
    least, p05, p50, p95, p99, p999, most = percentiles(latencies, (0, 5, 50, 95, 99, 99.9, 100))
    arrival_p05, arrival_p50, arrival_p95 = percentiles(arrivals, (5, 50, 95))
    variations = _absolute_ipdv(ordered, latencies)
    return ChainStatistics(
        sent=len(ordered),
        received=len(received),
        lost=len(ordered) - len(received),
        late=len(late),
        on_time=share(len(received) - len(late), len(ordered)),
        in_stall=sum(bool(stalls.in_flight_ms(sample)) for sample in received),
        late_in_stall=sum(bool(stalls.in_flight_ms(sample)) for sample in late),
        reordered=_reordered(received),
        unproven=sum(not sample.proven for sample in received),
        min_ms=least,
        p05_ms=p05,
        median_ms=p50,
        mean_ms=mean(latencies),
        p95_ms=p95,
        p99_ms=p99,
        max_ms=most,
        spread_ms=difference(p95, p05),
        jitter_ms=mean(variations),
        ipdv_p99_ms=percentiles(variations, (99,))[0],
        pdv_p99_ms=difference(p99, least),
        pdv_p999_ms=difference(p999, least),
        arrival_p05_ms=arrival_p05,
        arrival_median_ms=arrival_p50,
        arrival_p95_ms=arrival_p95,
        arrival_spread_ms=difference(arrival_p95, arrival_p05),
        arrival_jitter_ms=mean(_absolute_ipdv(ordered, arrivals)),
    )


def is_late(sample: Sample, budget_ms: float) -> bool:
    return sample.latency_ms is not None and sample.latency_ms > budget_ms


def arrival_ms(sample: Sample) -> float | None:
    """The latency up to the egress, ahead of the de-jitter buffer."""
    return None if sample.arrived_ns is None else (sample.arrived_ns - sample.sent_ns) / 1e6


def buffer_ms(sample: Sample) -> float | None:
    if sample.received_ns is None or sample.arrived_ns is None:
        return None
    return (sample.received_ns - sample.arrived_ns) / 1e6


def stage_times_ms(sample: Sample, vnfs: int, hold: bool) -> list[float | None]:
    """The time on each virtual link and in each VNF. With the buffer's, they sum to the latency.

    A VNF that left no stamp makes its own time unknown, and that of the links on either side.
    """
    visits = sample.visits if len(sample.visits) == vnfs else (None,) * vnfs
    instants = [
        sample.sent_ns,
        *(instant for visit in visits for instant in visit or (None, None)),
        sample.arrived_ns if hold else sample.received_ns,
    ]
    return [None if a is None or b is None else (b - a) / 1e6 for a, b in pairwise(instants)]


def percentiles(values: Iterable[float | None], ranks: Sequence[float]) -> list[float | None]:
    """Of the values that are known, interpolating linearly between neighbours."""
    known = [value for value in values if value is not None]
    return [float(p) for p in np.percentile(known, ranks)] if known else [None] * len(ranks)


def median(values: Iterable[float | None]) -> float | None:
    return percentiles(values, (50,))[0]


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def difference(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a - b


def change(value: float | None, reference: float | None) -> float | None:
    """By what share of the reference the value exceeds it."""
    return None if value is None or not reference else value / reference - 1


def _absolute_ipdv(ordered: Sequence[Sample], delays_ms: Sequence[float | None]) -> list[float]:
    """RFC 3393 on consecutive probes. A pair with a lost probe has no value."""
    return [
        abs(b_ms - a_ms)
        for (a, a_ms), (b, b_ms) in pairwise(zip(ordered, delays_ms, strict=True))
        if a_ms is not None and b_ms is not None and b.sequence == a.sequence + 1
    ]


def _reordered(received: Sequence[Sample]) -> int:
    """RFC 4737: the probes that arrived after one that was sent later."""
    newest_first = [sample.received_ns or 0 for sample in reversed(received)]
    earliest = accumulate(newest_first, min)
    return sum(instant > first for instant, first in zip(newest_first, earliest, strict=True))
