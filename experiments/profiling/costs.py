"""What a VNF really costs, in the unit of Eq. 10."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from detsfc.errors import DetsfcError
from detsfc.experiments.lab.scaling import Scaling
from detsfc.experiments.profiling.bench import Bench, Burst, Lane, frames_for, open_bench
from detsfc.experiments.scenario.schema import Scenario
from detsfc.model import Model, Vnf
from detsfc.testbed.emulator import open_runtime
from detsfc.testbed.host.ownership import claim
from detsfc.testbed.specs import VnfSpec

_MAX_BURST = 64
"""So many frames of any size fit a socket's default buffer, which is all that an image may have."""
_LONGEST_BURST_NS = 20_000_000
_LEAST_BURSTS = 5
_PATIENCE_S = 0.25
_MEMORY_GB = 1.0
_IDLE = {
    "file": "idle.py",
    "class": "Idle",
    "source": "from detsfc.vnfs import NetworkFunction\n"
    "class Idle(NetworkFunction):\n"
    "    def process(self, packet): return packet\n",
}


@dataclass(frozen=True)
class Cost:
    """The median over bursts, less the time of the same bursts on a bare veth."""

    us_per_packet: float
    cycles_per_bit: float
    quartiles: tuple[float, float]
    """Of ``cycles_per_bit``."""
    sent: int
    forwarded: int


@dataclass(frozen=True)
class Profile:
    """``idle`` is the cost of a Python VNF that does nothing. An image has its own I/O, so none."""

    vnf: Vnf
    cost: Cost
    idle: Cost | None


def cost_of(bursts: Sequence[Burst], bare: Sequence[Burst], model: Model) -> Cost:
    """Cycles are those of the model's core, so that Eq. 10 gives the measured time back."""
    bare_ns = statistics.median(burst.elapsed_ns / burst.sent for burst in bare)
    times_ns = [burst.elapsed_ns / burst.sent - bare_ns for burst in bursts if burst.received]
    low_ns, median_ns, high_ns = (
        max(time_ns, 0) for time_ns in statistics.quantiles(times_ns, method="inclusive")
    )
    per_ns = model.core_ghz / (8 * model.packet_bytes)
    return Cost(
        median_ns / 1000,
        median_ns * per_ns,
        (low_ns * per_ns, high_ns * per_ns),
        sum(burst.sent for burst in bursts),
        sum(burst.received for burst in bursts),
    )


def profile(
    scenario: Scenario, vnfs: Sequence[Vnf], seconds: float, say: Callable[[str], None]
) -> tuple[str, list[Profile]]:
    """The runtime's name, and the profile of each VNF, which is timed for about ``seconds``."""
    scaling, model, profiles = Scaling(scenario), scenario.model, []
    with (
        claim() as (owner, _),
        open_runtime(owner, scenario.emulation.runtime, say) as runtime,
        open_bench(owner, runtime) as bench,
        bench.lane(None) as bare_lane,
        bench.lane(bare_spec("idle", "python", _IDLE)) as idle_lane,
    ):
        for vnf in vnfs:
            say(f"Timing {vnf.name}")
            spec = bare_spec(vnf.name, *scaling.program(vnf))
            with bench.lane(spec) as lane:
                lanes = lane, idle_lane, bare_lane
                frames = profile_burst(bench, spec, lanes, model.packet_bytes)
                own, idle, bare = time_bursts(bench, lanes, frames, seconds)
            idle_cost = None if spec.foreign else cost_of(idle, bare, model)
            profiles.append(Profile(vnf, cost_of(own, bare, model), idle_cost))
    return runtime.name, profiles


def bare_spec(name: str, kind: str, options: dict[str, Any]) -> VnfSpec:
    """With no modeled time, it does its function and nothing more."""
    return VnfSpec(name, kind, options, "", 1, _MEMORY_GB, service_ms=0, ns_per_byte=0)


def profile_burst(
    bench: Bench, spec: VnfSpec, lanes: Sequence[Lane], packet_bytes: int
) -> list[bytes]:
    """Waits until the lanes work, and returns the frames to profile the first with."""
    frames = frames_for(spec.kind, packet_bytes, _MAX_BURST)
    for lane in lanes:
        lane.await_first(frames[0])
    with bench.sending():
        return frames[: max(_LONGEST_BURST_NS // _lone_ns(lanes[0], frames), 1)]


def time_bursts(
    bench: Bench, lanes: Sequence[Lane], frames: Sequence[bytes], seconds: float
) -> list[Sequence[Burst]]:
    """Of each lane. They take turns, so that a change in the host's speed meets all alike."""
    rounds: list[list[Burst]] = []
    with bench.sending():
        patience_s = _PATIENCE_S + 4 * len(frames) * _lone_ns(lanes[0], frames) / 1e9
        deadline = time.monotonic() + seconds
        while len(rounds) <= _LEAST_BURSTS or time.monotonic() < deadline:
            rounds.append([lane.burst(frames, patience_s) for lane in lanes])
    lanes[0].check()
    del rounds[0]  # It warmed the caches.
    if sum(bursts[0].received > 0 for bursts in rounds) < 2:
        raise DetsfcError(f"{lanes[0].name} forwarded too few of the test's packets to be timed")
    return list(zip(*rounds, strict=True))


def _lone_ns(lane: Lane, frames: Sequence[bytes]) -> int:
    lone = [lane.burst([frame], 8 * _PATIENCE_S) for frame in frames[:3]]
    return max(min((burst.elapsed_ns for burst in lone if burst.received), default=1), 1)
