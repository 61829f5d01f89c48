"""What the host witness saw, and the rule by which a host is too noisy to trust."""

import statistics

from detsfc.experiments.results.format import HostResult
from detsfc.experiments.results.statistics import StallClock, percentiles
from detsfc.testbed.probing.samples import HostRecord

MAX_STALLED_SHARE = 0.05
MAX_SPEED_DRIFT = 0.10
_SUSTAINED_READINGS = 15
"""About 7 s of probing: long enough to pass over odd readings, and shorter than an arm."""


def summarise_host(record: HostRecord, started_ns: int) -> HostResult:
    lengths_ms = [length / 1e6 for length in StallClock(record.stalls).lengths_ns]
    stalled = min(1.0, sum(lengths_ms) / 1e3 / record.watched_s) if record.watched_s else None
    median_ms, longest_ms = percentiles(lengths_ms, (50, 100))
    slow, usual, fast = percentiles((speed for _, speed in record.speeds), (5, 50, 95))
    worst = _worst_speed([speed for _, speed in sorted(record.speeds)])
    return HostResult(
        watched_s=record.watched_s,
        noisy=stalls_too_much(stalled) or drifts_too_much(worst),
        stall_count=len(lengths_ms),
        stalled_share=stalled,
        median_stall_ms=median_ms,
        longest_stall_ms=longest_ms,
        speed_p05=slow,
        speed_median=usual,
        speed_p95=fast,
        speed_worst=worst,
        stalls=sorted(
            ((stall.start_ns - started_ns) / 1e9, (stall.end_ns - stall.start_ns) / 1e6, stall.cpu)
            for stall in record.stalls
        ),
        speeds=sorted(((at_ns - started_ns) / 1e9, speed) for at_ns, speed in record.speeds),
    )


def stalls_too_much(stalled_share: float | None) -> bool:
    return stalled_share is not None and stalled_share > MAX_STALLED_SHARE


def drifts_too_much(speed: float | None) -> bool:
    return speed is not None and abs(speed - 1) > MAX_SPEED_DRIFT


def _worst_speed(speeds: list[float]) -> float | None:
    """The running median that strays furthest. The run's own would hide a drift during one arm."""
    size = min(_SUSTAINED_READINGS, len(speeds))
    starts = range(len(speeds) - size + 1) if speeds else ()
    medians = (statistics.median(speeds[start : start + size]) for start in starts)
    return max(medians, key=lambda speed: abs(speed - 1), default=None)
