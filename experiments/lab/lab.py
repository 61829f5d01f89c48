"""What ``emulate()`` yields: a running network, to put chains on and to probe them."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from detsfc.algorithms import Algorithm
from detsfc.controller.client import Deployment, Status
from detsfc.errors import DetsfcError, InputError
from detsfc.experiments.lab import audit, saving
from detsfc.experiments.lab.arguments import check_probes, checked_copy, spec_of
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.control import Control
from detsfc.experiments.lab.deploying import deploy
from detsfc.experiments.lab.preparing import requests_for
from detsfc.experiments.lab.real_image import prepare_real
from detsfc.experiments.lab.runs import arm_label
from detsfc.experiments.lab.substrate import Substrate
from detsfc.experiments.lab.supervisor import Supervisor
from detsfc.experiments.results.folder import new_folder
from detsfc.experiments.results.format import AcceptedChain
from detsfc.experiments.results.measurement import Measurement
from detsfc.experiments.results.rescue import store
from detsfc.experiments.scenario.schema import Arm, Scenario
from detsfc.model import NO_MARGIN, Margin, Request
from detsfc.placement import Rejection
from detsfc.stages import Stage
from detsfc.testbed.emulator import Emulator
from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.network.network import in_parallel
from detsfc.testbed.pcap.files import pcap
from detsfc.testbed.probing.calibration import Calibration

_COLLECT_PERIOD_S = 0.25


class Lab(Substrate):
    """Any thread may call it. ``emulator``, ``control`` and ``supervisor`` are for this package.

    ``chains`` holds those that are live, by id. ``measurement`` holds all that was measured, also
    of rejected and removed chains.
    """

    def __init__(
        self,
        scenario: Scenario,
        measurement: Measurement,
        emulator: Emulator,
        control: Control,
        say: Callable[[str], None],
    ) -> None:
        super().__init__(scenario, measurement, emulator, control, say)
        self.calibration = Calibration()
        self.chains: dict[str, Chain] = {}
        self.supervisor: Supervisor | None = None
        self._claimed: set[str] = set()

    # Chains

    def requests(self) -> list[Request]:
        """The scenario's: those of its file, or else seeded ones."""
        return requests_for(self.scenario, self.measurement, None)

    def add(
        self,
        request: Request,
        algorithm: str | Algorithm = "det-sfcd",
        guard: bool = False,
        hold: bool = False,
        *,
        protect: bool = False,
        label: str | None = None,
        reserved: bool = True,
        pinned: bool = True,
    ) -> Chain | Rejection:
        """Has the controller place a request, and returns once it is rejected or carries traffic.

        ``guard`` admits it with the safety margin, and ``hold`` turns the de-jitter buffer on.
        With ``protect``, each packet takes two disjoint paths between any two of its stops.
        ``label`` names its arm in the results. A failure leaves nothing behind.
        """
        self._check_open()
        self.check_nodes(request.source, request.destination)
        prepare_real(self.scenario.model.chain_of(request), self.emulator.runtime.name, self._say)
        # The copy's identity tells this chain's runs from those of others with its id.
        request, arm = checked_copy(request), Arm(spec_of(algorithm), guard, hold, protect)
        with self._claim(request.id):
            return deploy(self, request, arm, label or arm_label(arm, reserved), reserved, pinned)

    def remove_all(self) -> None:
        in_parallel(Chain.remove, list(self.chains.values()), 4)

    def margin(self, guard: bool = True) -> Margin:
        """The safety margin that ``add`` admits with, in the model's time."""
        if not guard:
            return NO_MARGIN
        if not self.measurement.calibration:
            raise InputError("the safety margin comes from the calibration, which is turned off")
        emulation = self.scenario.emulation
        return self.calibration.margin(
            emulation.least_overhead_factor, emulation.least_spread_ms, emulation.time_scale
        )

    def stages(self, record: Deployment) -> tuple[Stage, ...]:
        """In emulated time, each with the overhead that the calibration predicts."""
        return self.scaling.stages(record, self.calibration) if record.placement else ()

    # Probes

    def probe(
        self,
        count: int | None = None,
        interval_ms: float = 0,
        in_turn: bool = True,
        *,
        chains: Iterable[Chain] | None = None,
        load: float | None = None,
        progress: Callable[[int], object] = lambda _: None,
    ) -> dict[str, AcceptedChain]:
        """Sends ``count`` probes, or else the scenario's, through each of the chains, or else all.

        Returns their statistics by chain, once each has arrived or is lost. ``progress`` is told
        now and then how many have. With a ``load``, or else the scenario's, the chains are probed
        one after the other, each under that share of its rate.
        """
        self._check_open()
        count = self.scenario.probes if count is None else count
        check_probes(count, interval_ms)
        chosen = list(self.chains.values() if chains is None else chains)
        before = {chain: len(chain.switch_run().samples) for chain in chosen}
        load = self.scenario.emulation.load if load is None else load
        for group in [[chain] for chain in chosen] if load else filter(None, [chosen]):
            tags = {chain.tag for chain in group}
            with self.monitored(), group[0].loaded(load) if load else contextlib.nullcontext():
                self.emulator.probes.send(sorted(tags), count, interval_ms, in_turn)
                while tags & self._collect():
                    progress(sum(len(chain.run.samples) - n for chain, n in before.items()))
                    time.sleep(_COLLECT_PERIOD_S)
            self.emulator.check()
        for chain in chosen:
            chain.counters()
        return {chain.id: chain.statistics(since) for chain, since in before.items()}

    def collect(self) -> bool:
        """Gathers samples and the host's stalls, and says whether more probes are to come."""
        return bool(self._collect())

    def stop_probes(self) -> None:
        """Returns once the last probe of every chain has arrived or is lost."""
        self.emulator.probes.send([chain.tag for chain in list(self.chains.values())], 0)
        wait_for(lambda: not self.collect(), "the last probes")
        for chain in list(self.chains.values()):
            chain.stop_probes()

    # Recovery

    @contextlib.contextmanager
    def supervised(self) -> Iterator[None]:
        """Meanwhile containers follow the controller, and what dies is started again."""
        if self.supervisor:
            yield
            return
        self.supervisor = supervisor = Supervisor(self)
        try:
            supervisor.start()
            yield
        finally:
            supervisor.stop()
            self.supervisor = None

    def settled(self) -> bool:
        """Whether the controller knows of every cut, and all is as it has decided."""
        if self.supervisor is None:
            raise InputError("only a supervised network recovers: leave out supervise=False")
        return self.supervisor.settled()

    def settle(self) -> None:
        """Waits until the network has recovered from all faults so far."""
        wait_for(self.settled, "the network to recover", longest_pause_s=0.1)

    def status(self) -> Status:
        """The controller's chains, loads and links. If supervised, as of its latest event."""
        return supervisor.status if (supervisor := self.supervisor) else self.control.status()

    def audit(self) -> list[str]:
        """Every difference between switches, containers and controller, which must be at rest."""
        return audit.differences(self)

    # Results

    def save(self, out: str | Path | None = None, report: bool = True) -> Path:
        """Writes all that was measured as a result folder, also after the block has ended.

        That is ``out`` if it is new or empty, and else a new folder in it or in ./results.
        """
        if not self._closed:
            self.take_counters()
        measurement, parent = saving.snapshot(self.measurement), None if out is None else Path(out)
        folder, _ = store(measurement, lambda: new_folder(parent, self.scenario.name), self.pcap())
        problems = [measurement.failure, saving.draw_report(folder) if report else None]
        for problem in filter(None, problems):
            self._say(f"warning: {problem}")
        return folder

    def pcap(self) -> bytes | None:
        """The probes as they arrived, if the scenario asks for that."""
        return pcap(probes[:]) if (probes := self.emulator.probes.capture) else None

    def take_counters(self) -> None:
        """Brings the samples and counters of every live chain's run up to date."""
        self.emulator.probes.collect()
        for chain in list(self.chains.values()):
            chain.counters()

    def close(self) -> None:
        """Keeps the samples that are in, and lets go of the chains. The sweep does the rest."""
        self._closed = True
        with contextlib.suppress(DetsfcError):
            self.take_counters()
            for chain in list(self.chains.values()):
                chain.set_load(0)
        while self.chains:
            self.chains.popitem()[1].release()

    @contextlib.contextmanager
    def _claim(self, id: str) -> Iterator[None]:
        with self._lock:
            if id in self._claimed or id in self.chains:
                raise InputError(f"there is a chain {id!r} already")
            self._claimed.add(id)
        try:
            yield
        finally:
            self._claimed.discard(id)

    def _collect(self) -> set[int]:
        self._check_open()
        busy = self.emulator.probes.collect()
        self.emulator.stalls.collect()
        if self.supervisor is None:
            self.emulator.check()
            for chain in list(self.chains.values()):
                chain.check_vnfs()
        return busy

    def _await_link(self, ends: tuple[str, str], up: bool) -> None:
        if self.supervisor:
            self.settle()
        else:
            super()._await_link(ends, up)
