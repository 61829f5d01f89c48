"""Writes samples.csv: one row for every probe, lost ones too."""

from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from detsfc.experiments.results.folder import write_table
from detsfc.experiments.results.measurement import ChainRun
from detsfc.experiments.results.statistics import (
    StallClock,
    arrival_ms,
    buffer_ms,
    is_late,
    stage_times_ms,
)
from detsfc.stages import of_kind

_COLUMNS = (
    *("chain_index", "id", "arm", "algorithm", "hold", "sequence", "sent_s", "budget_ms"),
    *("latency_ms", "arrival_ms", "status", "stall_ms", "late_in_stall", "proven"),
    *("sent_ns", "arrived_ns", "received_ns", "buffer_ms", "waited_ms"),
)


def write_samples(
    path: Path, chains: Sequence[ChainRun], stalls: Sequence[StallClock], started_ns: int
) -> None:
    longest = max((chain.stages for chain in chains), key=len, default=())
    numbers = {"link": count(0), "vnf": count(1)}
    stages = [f"{stage.kind}{next(numbers[stage.kind])}_ms" for stage in longest]
    header = [*_COLUMNS, *stages]
    rows = (
        row + [None] * (len(header) - len(row))
        for index, chain in enumerate(chains)
        for row in _rows(index, chain, stalls[index], started_ns)
    )
    write_table(path, header, rows)


def _rows(
    index: int, chain: ChainRun, stalls: StallClock, started_ns: int
) -> Iterator[list[object]]:
    vnfs = len(of_kind(chain.stages, "vnf"))
    for sample in sorted(chain.samples, key=lambda sample: sample.sent_ns):
        lost, late = sample.received_ns is None, is_late(sample, chain.budget_ms)
        stall_ms = stalls.in_flight_ms(sample)
        yield [
            *(index, chain.request.id, chain.arm, chain.algorithm, chain.hold, sample.sequence),
            round((sample.sent_ns - started_ns) / 1e9, 6),
            chain.budget_ms,
            sample.latency_ms,
            arrival_ms(sample),
            "lost" if lost else "late" if late else "on time",
            stall_ms,
            late and bool(stall_ms),
            None if lost else sample.proven,
            *(sample.sent_ns, sample.arrived_ns, sample.received_ns),
            buffer_ms(sample) if chain.hold else None,
            None if lost else sample.waited_ns / 1e6,
            *(stage_times_ms(sample, vnfs, chain.hold) if chain.stages else ()),
        ]
