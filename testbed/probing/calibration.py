"""The testbed's own overhead, fitted to probes on paths that serve no request. Pure."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from detsfc.model import Margin
from detsfc.testbed.probing.samples import Sample, Stall

_LEAST_OVERHEAD_MS = 1e-3


@dataclass(frozen=True)
class Trial:
    """A calibration chain: its modeled stages, the fibres in each virtual link, its probes."""

    stages_ms: Sequence[float]
    links: Sequence[int]
    samples: list[Sample]


@dataclass(frozen=True)
class Round:
    """Trials that ran together, the host's stalls meanwhile, and the monotonic time of the end."""

    trials: Sequence[Trial]
    stalls: Sequence[Stall]
    ended_s: float


@dataclass(frozen=True)
class Calibration:
    """Overheads in wire time.

    ``entry_ms`` is for the first virtual link and ``hop_ms`` for each later one, as if they
    stayed within a node. ``per_link_ms`` is for each fibre with the switch behind it.
    The two factors are the guard.
    """

    entry_ms: float = 0.0
    hop_ms: float = 0.0
    exit_ms: float = 0.0
    per_link_ms: float = 0.0
    service_ms: float = 0.0
    service_factor: float = 1.0
    overhead_factor: float = 1.0
    probes: int = 0

    def predicted_ms(self, stages_ms: Sequence[float], links: Sequence[int]) -> list[float]:
        """Each modeled stage with its overhead."""
        predicted = list(stages_ms)
        for number, count in enumerate(links):
            predicted[2 * number] += count * self.per_link_ms
            predicted[2 * number] += self.hop_ms if number else self.entry_ms
        for index in range(1, len(predicted), 2):
            predicted[index] += self.service_ms
        predicted[-1] += self.exit_ms
        return predicted

    def overhead(self, times: float = 1.0) -> Margin:
        """The usual overhead in wire time, or a multiple of it, with the guard on service."""
        return Margin(
            max(self.entry_ms + self.exit_ms, 0) * times,
            self.per_link_ms * times,
            max(self.hop_ms + self.service_ms, 0) * times,
            self.service_factor,
        )

    def margin(self, time_scale: float = 1.0) -> Margin:
        """What a guarded admission sets aside, in the model's time."""
        return self.overhead(self.overhead_factor / time_scale)


def fit(trials: Sequence[Trial], stalls: Sequence[Stall], quantile: float) -> Calibration:
    """Medians give the overheads, and the quantile of the rest gives the guard.

    Service and overhead each get the factor that covers that share of the probes. Overhead varies
    more, so one factor for their sum would be too small for a chain that is mostly overhead.
    Probes that met a host stall are left out: a stall is as long for many cores as for few, so
    cores cannot buy it off.
    """
    timed = [(trial, _stage_times_ms(trial.samples)) for trial in trials]
    timed = [(trial, times) for trial, times in timed if len(times)]
    if not timed:
        return Calibration()
    terms, excess, service = [], [], []
    for trial, times in timed:
        over = np.median(times, axis=0) - trial.stages_ms
        last = len(trial.links) - 1
        terms += [[n == 0, n > 0, n == last, count] for n, count in enumerate(trial.links)]
        excess += list(over[::2])
        service += list(over[1::2])
    solution = np.linalg.lstsq(np.array(terms, float), np.array(excess), rcond=None)[0]
    entry_ms, hop_ms, exit_ms, per_link_ms = map(float, solution)
    parts = (max(per_link_ms, 0), float(statistics.median(service)))
    draft = Calibration(entry_ms, hop_ms, exit_ms, *parts)
    # Delays are skewed, so the median of a sum lies above the sum of the medians.
    exit_ms += statistics.median(
        float(np.median(times.sum(axis=1))) - sum(draft.predicted_ms(trial.stages_ms, trial.links))
        for trial, times in timed
    )
    draft = Calibration(entry_ms, hop_ms, exit_ms, *parts)
    ratios = [pair for trial, _ in timed for pair in _ratios(draft, trial, stalls)]
    ratios = ratios or [pair for trial, _ in timed for pair in _ratios(draft, trial, ())]
    on_service, on_overhead = (max(float(q), 1.0) for q in np.quantile(ratios, quantile, axis=0))
    probes = sum(len(times) for _, times in timed)
    return Calibration(entry_ms, hop_ms, exit_ms, *parts, on_service, on_overhead, probes)


def _stage_times_ms(
    samples: Sequence[Sample],
) -> "np.ndarray[tuple[int, ...], np.dtype[np.float64]]":
    rows = []
    for sample in samples:
        if sample.received_ns is not None and sample.proven:
            stamps = (instant for visit in sample.visits for instant in visit or ())
            instants = [sample.sent_ns, *stamps, sample.received_ns]
            rows.append([(end - start) / 1e6 for start, end in pairwise(instants)])
    return np.array(rows, float)


def _ratios(usual: Calibration, trial: Trial, stalls: Sequence[Stall]) -> list[tuple[float, float]]:
    """For each probe, its service and its overhead as multiples of the usual ones."""
    calm = [
        sample
        for sample in trial.samples
        if sample.received_ns is not None
        and not any(s.start_ns < sample.received_ns and sample.sent_ns < s.end_ns for s in stalls)
    ]
    predicted = usual.predicted_ms(trial.stages_ms, trial.links)
    service_ms = sum(trial.stages_ms[1::2])
    overhead_ms = max(sum(predicted) - sum(trial.stages_ms), _LEAST_OVERHEAD_MS)
    return [
        (1 + float(over[1::2].sum()) / service_ms, 1 + float(over[::2].sum()) / overhead_ms)
        for over in (times - predicted for times in _stage_times_ms(calm))
    ]
