"""The chains of the live lab: it adds and removes them within limits, and keeps them probed."""

import contextlib
import dataclasses
import itertools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import psutil

from detsfc.errors import InputError
from detsfc.experiments.dashboard import limits
from detsfc.experiments.dashboard.errors import Conflict, NotFound
from detsfc.experiments.dashboard.meter import Meter
from detsfc.experiments.dashboard.recording import Recording
from detsfc.experiments.dashboard.schema import Totals
from detsfc.experiments.lab.chain import LabChain, arm_label
from detsfc.experiments.lab.journal import Journal
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.results.measurement import ChainRun
from detsfc.experiments.results.statistics import is_late
from detsfc.experiments.scenario.schema import Arm
from detsfc.model import Request
from detsfc.placement import Placement
from detsfc.reading.suggestion import suggest

# Each probe costs the switches' core about 2 ms, so all chains share 20 of them a second.
_LEAST_INTERVAL_MS, _SHARED_INTERVAL_MS = 200.0, 50.0
_SPARE_MEMORY_MB = 300
_KEPT_PLACEMENTS = 50


@dataclass
class LiveChain:
    """``serial`` tells it from earlier chains of its name. ``placements`` numbers its own."""

    serial: int
    arm: Arm
    meter: Meter
    leaving: bool = False
    interval_ms: float | None = None
    placements: dict[Placement, int] = field(default_factory=dict)


class LiveChains:
    """``tick`` is for one thread. The other methods may be called from any.

    ``on_change`` is called after a chain has come or gone.
    """

    def __init__(self, lab: Lab, journal: Journal, on_change: Callable[[], object]) -> None:
        self.recording = Recording(lab.measurement)
        self.totals = Totals()
        self.live: dict[str, LiveChain] = {}
        self.last_probe = 0
        self._lab, self._journal, self._on_change = lab, journal, on_change
        self._serials = itertools.count(1)
        self._lock = threading.Lock()

    def add(self, request: Request, arm: Arm, reserved: bool = True) -> ChainRun:
        """Returns once the request is rejected or carries traffic. An empty id gets a name."""
        for node in (request.source, request.destination):
            check_node(self._lab, node)
        request, live = self._claim(request, arm)
        try:
            run = self._lab.add(request, arm, _label(arm, reserved), reserved=reserved)
            self.recording.enter(run, live.serial)
        finally:
            if request.id not in self._lab.chains:
                del self.live[request.id]
        with self._lock:
            self.totals.requests += 1
            self.totals.accepted += isinstance(run.outcome, Placement)
            self.totals.profit += run.profit
        if isinstance(run.outcome, Placement):
            self._on_change()
            text = f"{request.id} carries traffic after {run.deploy_ms / 1000:.1f} s"
            self._journal.add("running", text, request.id)
        return run

    def remove(self, id: str) -> None:
        with self.locked(id) as (live, _):
            live.leaving = True
            try:
                self._lab.remove(id)
            finally:
                live.leaving, live.interval_ms = False, None
                if id not in self._lab.chains:
                    del self.live[id]
        self._on_change()

    def set_hold(self, id: str, hold: bool) -> None:
        with self.locked(id) as (live, chain):
            if hold != chain.run.hold:
                self._switch_run(live, chain, hold)
                text = f"the de-jitter buffer of {id} is {'on' if hold else 'off'}"
                self._journal.add("buffer", text, id)

    @contextlib.contextmanager
    def locked(self, id: str) -> Iterator[tuple[LiveChain, LabChain]]:
        with contextlib.ExitStack() as stack:
            try:
                chain = stack.enter_context(self._lab.locked(id))
            except InputError as error:
                if id in self.live:
                    raise Conflict(f"chain {id!r} is still starting") from None
                raise NotFound(str(error)) from None
            yield self.live[id], chain

    def tick(self) -> None:
        """Takes in the new samples, and has the probes follow the chains as they are now."""
        self._lab.collect()
        meters = {live.serial: live.meter for live in list(self.live.values())}
        for serial, run, sample in self.recording.fresh():
            if meter := meters.get(serial):
                meter.add(self.last_probe + 1, sample, run.hold)
            self.last_probe += 1
            self.totals.sent += 1
            self.totals.lost += sample.received_ns is None
            self.totals.late += is_late(sample, run.budget_ms)
        chains = list(self._lab.chains.values())
        interval_ms = max(_LEAST_INTERVAL_MS, _SHARED_INTERVAL_MS * len(chains))
        for chain in chains:
            # A chain that is being mended is locked for seconds, and the others cannot wait.
            if chain.lock.acquire(blocking=False):
                try:
                    self._follow(chain, interval_ms * self._lab.wire.time_scale)
                finally:
                    chain.lock.release()
        self.recording.trim([chain.run for chain in list(self._lab.chains.values())])

    def _claim(self, request: Request, arm: Arm) -> tuple[Request, LiveChain]:
        with self._lock:
            if len(self.live) >= limits.MAX_CHAINS:
                raise Conflict(f"the lab runs at most {limits.MAX_CHAINS} chains: remove one first")
            if psutil.virtual_memory().available >> 20 < _SPARE_MEMORY_MB:
                raise Conflict("the host has no memory for another chain: remove one first")
            if request.id in self.live:
                raise Conflict(f"there is a chain {request.id!r} already")
            serial = next(self._serials)
            names = (f"c{number}" for number in itertools.count(serial))
            id = request.id or next(name for name in names if name not in self.live)
            meter = Meter(id, request.latency_ms * self._lab.wire.time_scale)
            self.live[id] = LiveChain(serial, arm, meter)
            return dataclasses.replace(request, id=id), self.live[id]

    def _follow(self, chain: LabChain, interval_ms: float) -> None:
        live = self.live.get(chain.id)
        if live is None or self._lab.chains.get(chain.id) is not chain:
            return
        if chain.record.placement not in (None, chain.run.outcome):
            self._switch_run(live, chain, chain.run.hold)
        if live.interval_ms != interval_ms:
            self.recording.enter(chain.run, live.serial)
            self._lab.send([chain.id], None, interval_ms)
            live.interval_ms = interval_ms

    def _switch_run(self, live: LiveChain, chain: LabChain, hold: bool) -> None:
        """Each placement, with the buffer on or off, has a run of its own to be judged by."""
        placement = chain.record.placement or chain.run.outcome
        assert isinstance(placement, Placement) and isinstance(chain.run.outcome, Placement)
        numbers = live.placements
        for each in (chain.run.outcome, placement):
            numbers.setdefault(each, max(numbers.values(), default=0) + 1)
        label = _label(dataclasses.replace(live.arm, hold=hold), chain.record.reserved)
        if numbers[placement] > 1:
            label += f", placement {numbers[placement]}"
        if len(numbers) > _KEPT_PLACEMENTS:
            del numbers[next(each for each in numbers if each != placement)]
        run = next((r for r in self.recording.runs_of(live.serial) if r.arm == label), None)
        if run is None:
            run = dataclasses.replace(
                self._lab.branch(chain.id, label),
                hold=hold,
                outcome=placement,
                stages=chain.stages,
                profit=chain.record.profit or chain.run.profit,
            )
        self._lab.record_into(run)
        self.recording.enter(run, live.serial)


def check_node(lab: Lab, name: str) -> None:
    if name not in (switches := lab.emulator.network.switches):
        raise InputError(f"there is no node {name!r}; {suggest(name, list(switches))}")


def _label(arm: Arm, reserved: bool) -> str:
    return arm_label(arm) if reserved else f"{arm_label(arm)}, not reserved"
