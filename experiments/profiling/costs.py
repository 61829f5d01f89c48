"""What a VNF really costs, in the unit of Eq. 10."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
    options, profiles = Scaling(scenario).options, []
    with (
        claim() as (owner, _),
        open_runtime(owner, scenario.emulation.runtime, say) as runtime,
        open_bench(owner, runtime) as bench,
        bench.lane(None) as bare,
        bench.lane(_spec(Vnf("idle", "python"), _IDLE)) as idle,
    ):
        for vnf in vnfs:
            say(f"Timing {vnf.name}")
            with bench.lane(_spec(vnf, options.get(vnf.name, {}))) as lane:
                found = _time(bench, vnf, (lane, idle, bare), scenario.model, seconds)
            profiles.append(replace(found, idle=None) if vnf.kind == "image" else found)
    return runtime.name, profiles


def _spec(vnf: Vnf, options: dict[str, Any]) -> VnfSpec:
    """With no modeled time, it does its function and nothing more."""
    return VnfSpec(vnf.name, vnf.kind, options, "", 1, _MEMORY_GB, service_ms=0, ns_per_byte=0)


def _time(bench: Bench, vnf: Vnf, lanes: Sequence[Lane], model: Model, seconds: float) -> Profile:
    """The lanes take turns, so that a change in the host's speed meets all alike."""
    frames = frames_for(vnf.kind, model.packet_bytes, _MAX_BURST)
    for lane in lanes:
        lane.await_first(frames[0])
    rounds: list[list[Burst]] = []
    with bench.sending():
        lone = [lanes[0].burst([frame], 8 * _PATIENCE_S) for frame in frames[:3]]
        lone_ns = min((burst.elapsed_ns for burst in lone if burst.received), default=1)
        frames = frames[: max(_LONGEST_BURST_NS // max(lone_ns, 1), 1)]
        patience_s = _PATIENCE_S + 4 * len(frames) * lone_ns / 1e9
        deadline = time.monotonic() + seconds
        while len(rounds) <= _LEAST_BURSTS or time.monotonic() < deadline:
            rounds.append([lane.burst(frames, patience_s) for lane in lanes])
    lanes[0].check()
    own, idle, bare = zip(*rounds[1:], strict=True)  # The first round warms the caches.
    if sum(burst.received > 0 for burst in own) < 2:
        raise DetsfcError(f"VNF {vnf.name} forwarded too few of the test's packets to be timed")
    return Profile(vnf, cost_of(own, bare, model), cost_of(idle, bare, model))
