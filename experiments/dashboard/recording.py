"""Keeps what the lab measured for saving, in bounded memory however long it runs."""

import copy
import dataclasses
import itertools
import threading
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass

from detsfc.experiments.dashboard import limits
from detsfc.experiments.results.measurement import ChainRun, Measurement
from detsfc.testbed.probing.samples import HostRecord, Sample

_TRIM_TO = 0.9


@dataclass
class _Entry:
    run: ChainRun
    owner: int
    handed_out: int = 0


class Recording:
    """Other threads append to the runs' samples and to the host's record, and nothing else."""

    def __init__(
        self,
        measurement: Measurement,
        kept_probes: int = limits.KEPT_PROBES,
        kept_runs: int = limits.KEPT_RUNS,
        kept_stalls: int = limits.KEPT_STALLS,
    ) -> None:
        self._measurement = measurement
        self._kept_probes, self._kept_runs, self._kept_stalls = kept_probes, kept_runs, kept_stalls
        self._entries: list[_Entry] = []
        self._dropped_probes = self._dropped_runs = 0
        self._host_from_ns = 0
        self._lock = threading.Lock()

    def enter(self, run: ChainRun, owner: int) -> None:
        """The runs of one request have one ``owner``. A later request may have the same id."""
        with self._lock:
            if not any(entry.run is run for entry in self._entries):
                self._entries.append(_Entry(run, owner))

    def runs_of(self, owner: int) -> list[ChainRun]:
        with self._lock:
            return [entry.run for entry in self._entries if entry.owner == owner]

    def fresh(self) -> list[tuple[int, ChainRun, Sample]]:
        """The samples that have come since the last call, each with its owner and its run."""
        found = []
        with self._lock:
            for entry in self._entries:
                samples = entry.run.samples[entry.handed_out :]
                entry.handed_out += len(samples)
                found += [(entry.owner, entry.run, sample) for sample in samples]
        return found

    def trim(self, in_use: Collection[ChainRun]) -> None:
        """Forgets the oldest of whatever there is too much of, but no run that is in use."""
        with self._lock:
            if (excess := len(self._entries) - self._kept_runs) > 0:
                used = set(map(id, in_use))
                for entry in [e for e in self._entries if id(e.run) not in used][:excess]:
                    self._entries = [other for other in self._entries if other is not entry]
                    self._dropped_probes += len(entry.run.samples)
                    self._dropped_runs += 1
            if sum(entry.handed_out for entry in self._entries) > self._kept_probes:
                sent = sorted(s.sent_ns for entry in self._entries for s in entry.run.samples)
                self._forget_before(sent[-int(self._kept_probes * _TRIM_TO)])
            host = self._measurement.host
            if len(host.stalls) > self._kept_stalls:
                # A probe that outlived the stalls around it would seem to be late for no cause.
                self._forget_before(host.stalls[-int(self._kept_stalls * _TRIM_TO)].start_ns)

    def snapshot(self, began_ns: int) -> Measurement:
        """A copy that no later probe changes. The host has been watched since ``began_ns``."""
        with self._lock:
            names = _distinct_names(self._entries)
            chains = [
                dataclasses.replace(
                    entry.run,
                    request=dataclasses.replace(entry.run.request, id=names[entry.owner]),
                    samples=list(entry.run.samples),
                    counters=copy.deepcopy(entry.run.counters),
                )
                for entry in self._entries
            ]
            source, warnings = self._measurement, list(self._measurement.warnings)
            if self._dropped_probes or self._dropped_runs:
                warnings.append(
                    f"to bound its memory, the live lab let go of its oldest "
                    f"{self._dropped_probes:,} probes and {self._dropped_runs:,} rows of chains"
                )
            watched_s = source.host.watched_s - max(self._host_from_ns - began_ns, 0) / 1e9
            host = HostRecord(watched_s, list(source.host.stalls), list(source.host.speeds))
        return dataclasses.replace(
            source,
            environment=dict(source.environment),
            chains=chains,
            host=host,
            findings={},
            warnings=warnings,
        )

    def _forget_before(self, instant_ns: int) -> None:
        for entry in self._entries:
            old = entry.run.samples[: entry.handed_out]
            kept = [sample for sample in old if sample.sent_ns >= instant_ns]
            entry.run.samples[: len(old)] = kept
            entry.handed_out = len(kept)
            self._dropped_probes += len(old) - len(kept)
        host = self._measurement.host
        stalls = host.stalls[:]
        host.stalls[: len(stalls)] = [stall for stall in stalls if stall.start_ns >= instant_ns]
        del host.speeds[: bisect_left(host.speeds, (instant_ns, 0.0))]
        self._host_from_ns = max(self._host_from_ns, instant_ns)


def _distinct_names(entries: list[_Entry]) -> dict[int, str]:
    """A result folder tells chains apart by id, so a name's second use becomes "name (2)"."""
    typed = {entry.owner: entry.run.request.id for entry in entries}
    names: dict[int, str] = {}
    taken = set(typed.values())
    for owner, name in typed.items():
        if name in names.values():
            name = next(n for k in itertools.count(2) if (n := f"{name} ({k})") not in taken)
            taken.add(name)
        names[owner] = name
    return names
