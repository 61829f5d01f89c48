"""Adding, probing and removing chains. Every method may be called from any thread."""

import contextlib
import dataclasses
import threading
import time
from collections.abc import Callable, Collection, Iterator

from detsfc.controller.client import Chain
from detsfc.errors import DetsfcError, InputError
from detsfc.experiments.lab.chain import LabChain, arm_label
from detsfc.experiments.lab.control import Control
from detsfc.experiments.lab.wire import Wire
from detsfc.experiments.results.measurement import ChainRun, Measurement
from detsfc.experiments.scenario.schema import Arm, Scenario
from detsfc.model import NO_MARGIN, Margin, Request
from detsfc.placement import Placement, Rejection
from detsfc.testbed.chain import RunningChain
from detsfc.testbed.emulator import Emulator
from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.probing.calibration import Calibration, Round

_COLLECT_PERIOD_S = 0.25
_LIVE_WITHIN_S = 10.0


class Lab:
    """Made by ``opening.open_lab``. It forgets a chain that has left: callers keep its run."""

    def __init__(
        self, scenario: Scenario, measurement: Measurement, emulator: Emulator, control: Control
    ) -> None:
        self.scenario, self.measurement = scenario, measurement
        self.topology = measurement.topology
        self.emulator, self.control = emulator, control
        self.wire = Wire(scenario)
        self.calibration = Calibration()
        self.rounds: list[Round] = []
        self.chains: dict[str, LabChain] = {}
        self.supervised = False
        """Whether something replaces dead VNFs. If not, a dead one fails the run."""
        self._claimed: set[str] = set()
        self._lock = threading.Lock()

    def margin(self, arm: Arm) -> Margin:
        return self.calibration.margin(self.wire.time_scale) if arm.guard else NO_MARGIN

    def add(
        self,
        request: Request,
        arm: Arm,
        label: str | None = None,
        *,
        reserved: bool = True,
        pinned: bool = True,
    ) -> ChainRun:
        """Has the controller place a request, and returns once it is rejected or carries traffic.

        A failure leaves nothing behind.
        """
        if (request.source, request.source_site) == (request.destination, request.destination_site):
            raise InputError(f"{request.id}: a chain's two ends must be different cell sites")
        began = time.monotonic()
        self._claim(request.id)
        try:
            answer = self.control.deploy(request, arm.algorithm, self.margin(arm), reserved)
            place_ms = (time.monotonic() - began) * 1000
            run = ChainRun(
                request,
                label or arm_label(arm),
                arm.algorithm,
                arm.guard,
                arm.hold,
                request.latency_ms * self.wire.time_scale,
                _outcome(answer),
                place_ms=place_ms,
            )
            if isinstance(answer, Chain):
                self._realise(answer, run, pinned)
                run.deploy_ms = (time.monotonic() - began) * 1000
            return run
        finally:
            self._claimed.discard(request.id)

    def remove(self, id: str) -> None:
        """Waits for the chain's last probes, notes its counters, and frees all that it holds."""
        with self.locked(id) as chain:
            self.emulator.probes.send([chain.tag], 0)
            wait_for(lambda: chain.tag not in self.emulator.probes.collect(), "the last probes")
            self.note_counters(chain)
            try:
                chain.running.remove()
            finally:
                # Only now may the tag go to another chain, as port numbers come from it.
                self.control.remove(id)
                del self.chains[id]

    @contextlib.contextmanager
    def locked(self, id: str) -> Iterator[LabChain]:
        """The chain, which no other thread changes or removes meanwhile."""
        if chain := self.chains.get(id):
            with chain.lock:
                if self.chains.get(id) is chain:
                    yield chain
                    return
        raise InputError(f"there is no chain {id!r}")

    def branch(self, id: str, label: str) -> ChainRun:
        """An empty run of a live chain, for ``record_into`` to fill under another condition."""
        return dataclasses.replace(self.chains[id].run, arm=label, samples=[], counters={})

    def record_into(self, run: ChainRun) -> None:
        """Sends a chain's later samples to this run, and switches its buffer as the run says."""
        with self.locked(run.request.id) as chain:
            self.emulator.probes.collect()
            self.note_counters(chain)
            chain.running.adjust(dataclasses.replace(chain.running.spec, hold=run.hold))
            chain.run = run

    def send(
        self, ids: Collection[str], count: int | None, interval_ms: float = 0, in_turn: bool = True
    ) -> None:
        """Starts probes, as ``Probes.send`` does. ``collect`` puts them into the chains' runs."""
        for id in ids:
            with self.locked(id) as chain:
                self.emulator.probes.send([chain.tag], count, interval_ms, in_turn)

    def collect(self) -> bool:
        """Gathers samples and the host's record, and says whether more probes are to come."""
        busy = self.emulator.probes.collect()
        self.emulator.witness.collect()
        if not self.supervised:
            self.emulator.check()
            self._check_vnfs()
        return bool(busy)

    def probe(
        self,
        count: int,
        interval_ms: float = 0,
        in_turn: bool = True,
        progress: Callable[[], object] = lambda: None,
    ) -> None:
        """Sends probes through every chain, and returns when each has arrived or is lost."""
        if not self.chains:
            return
        with self.witnessed():
            tags = [chain.tag for chain in self.chains.values()]
            self.emulator.probes.send(tags, count, interval_ms, in_turn)
            while self.collect():
                progress()
                time.sleep(_COLLECT_PERIOD_S)

    @contextlib.contextmanager
    def witnessed(self) -> Iterator[None]:
        """Records the host's stalls and speed meanwhile."""
        emulator = self.emulator
        emulator.witness.watch(True)
        emulator.probes.watch_speed(emulator.cores.vnfs[0])
        try:
            yield
        finally:
            with contextlib.suppress(DetsfcError):
                emulator.probes.watch_speed(None)
                emulator.witness.watch(False)

    def note_counters(self, chain: LabChain) -> None:
        """Adds what the VNFs and the edge have counted since the last call to the chain's run."""
        counters, errors = chain.running.take_counters()
        for part, counts in counters.items():
            totals = chain.run.counters.setdefault(part, {})
            totals.update({name: totals.get(name, 0) + count for name, count in counts.items()})
        for error in errors:
            self.warn(f"chain {chain.id}: {error}")

    def warn(self, warning: str) -> None:
        if warning not in self.measurement.warnings:
            self.measurement.warnings.append(warning)

    def close(self) -> None:
        """Keeps the samples that are in, and lets go of the chains. The sweep does the rest."""
        with contextlib.suppress(DetsfcError):
            self.emulator.probes.collect()
            for chain in list(self.chains.values()):
                self.note_counters(chain)
        for chain in list(self.chains.values()):
            chain.running.release()

    def _claim(self, id: str) -> None:
        with self._lock:
            if id in self._claimed or id in self.chains:
                raise InputError(f"there is a chain {id!r} already")
            self._claimed.add(id)

    def _realise(self, record: Chain, run: ChainRun, pinned: bool) -> None:
        if record.placement is None:  # It failed while the controller was being restarted.
            self.control.remove(record.id)
            return
        run.profit, run.stages = record.profit, self.wire.stages(record, self.calibration)
        running = RunningChain(self.emulator, self.wire.spec(record, run.hold, pinned))
        chain = LabChain(record, running, run, run.stages, pinned)
        try:
            running.open(lambda sample: chain.run.samples.append(sample))
            moved = self._moved(record)
            live = running.ends.carries(
                _LIVE_WITHIN_S + 2 * run.budget_ms / 1000, lambda: moved() or bool(running.fault())
            )
            if not live and not self.supervised:
                if fault := running.fault():
                    raise DetsfcError(fault)
                self.note_counters(chain)
                mute = [name for name, each in run.counters.items() if each.get("forwarded") == 0]
                where = f": none came out of VNF {mute[0]}" if mute else ""
                self.warn(f"chain {record.id} passed no datagram before its probes began{where}")
            running.take_counters()
        except BaseException:
            with contextlib.suppress(DetsfcError):
                running.remove()
            with contextlib.suppress(DetsfcError):
                self.control.remove(record.id)
            raise
        self.chains[record.id] = chain

    def _moved(self, record: Chain) -> Callable[[], bool]:
        return lambda: self.control.status().chains[record.id].placement != record.placement

    def _check_vnfs(self) -> None:
        for chain in list(self.chains.values()):
            # A chain that another thread is removing has dead VNFs by intent.
            if chain.needs_mending() and chain.lock.acquire(blocking=False):
                try:
                    self._check_vnfs_of(chain)
                finally:
                    chain.lock.release()

    def _check_vnfs_of(self, chain: LabChain) -> None:
        for instance in chain.running.instances.values():
            if not instance.alive():
                self.emulator.runtime.check()
                why = instance.sandboxes[-1].last_words()
                raise DetsfcError(f"VNF {instance.spec.name} of chain {chain.id} stopped: {why}")


def _outcome(answer: Chain | Rejection) -> Placement | Rejection:
    if isinstance(answer, Rejection):
        return answer
    return answer.placement or Rejection("no path", answer.failure or "")
