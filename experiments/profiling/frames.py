"""Puts Eq. 10 to the test: a VNF's profile, and then its time for whole frames of traffic."""

import dataclasses
from collections.abc import Iterable

from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.profiling.bench import frames_for, open_bench
from detsfc.experiments.profiling.costs import bare_spec, cost_of, profile_burst, time_bursts
from detsfc.model import Vnf

_PROFILE_S, _FRAME_S = 1.0, 0.25
_LEAST_CYCLES_PER_BIT = 0.001


def time_frames(
    lab: Lab, vnf: Vnf, frames: Iterable[tuple[int, int]]
) -> tuple[Vnf, list[float | None]]:
    """The VNF with its profiled cost, and the ms that one core takes for each frame.

    A frame is a count of packets and their size. It has no time if the VNF lost some of them.
    """
    model, spec = lab.scenario.model, bare_spec(vnf.name, *lab.scaling.program(vnf))
    with (
        open_bench(lab.owner, lab.emulator.runtime) as bench,
        bench.lane(None) as bare_lane,
        bench.lane(spec) as lane,
    ):
        lanes, times_ms = (lane, bare_lane), []
        burst = profile_burst(bench, spec, lanes, model.packet_bytes)
        own, bare = time_bursts(bench, lanes, burst, _PROFILE_S)
        cycles_per_bit = max(cost_of(own, bare, model).cycles_per_bit, _LEAST_CYCLES_PER_BIT)
        for packets, packet_bytes in frames:
            burst = frames_for(spec.kind, packet_bytes, packets)
            own, bare = time_bursts(bench, lanes, burst, _FRAME_S)
            cost = cost_of(own, bare, model)
            whole = cost.forwarded == cost.sent
            times_ms.append(packets * cost.us_per_packet / 1000 if whole else None)
    return dataclasses.replace(vnf, cycles_per_bit=cycles_per_bit), times_ms
