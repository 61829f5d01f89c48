"""Brings a lab up, and takes it down again whatever happens."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from detsfc.experiments.bootstrap import ryu_python
from detsfc.experiments.lab.calibrating import PROBES, calibrate
from detsfc.experiments.lab.control import Control
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.lab.wire import Wire
from detsfc.experiments.results.measurement import Measurement
from detsfc.experiments.scenario.schema import Scenario
from detsfc.testbed.emulator import open_emulator, open_runtime
from detsfc.testbed.host.description import describe
from detsfc.testbed.host.ownership import claim, uninterrupted
from detsfc.testbed.network.datapaths import choose_datapath


@contextlib.contextmanager
def open_lab(
    scenario: Scenario,
    measurement: Measurement,
    say: Callable[[str], None],
    calibration_probes: int = PROBES,
) -> Iterator[Lab]:
    """A lab on the measurement's topology. It fills in the environment as that becomes known."""
    emulation, topology, facts = scenario.emulation, measurement.topology, measurement.environment
    datapath = choose_datapath(emulation.datapath)
    python = ryu_python(say) if emulation.controller == "ryu" else sys.executable
    fibres = Wire(scenario).fibres(topology)
    with contextlib.ExitStack() as stack:
        owner, swept = stack.enter_context(claim())
        if swept.processes or swept.containers:
            say(f"Removed what an earlier run left: {swept}")
        runtime = stack.enter_context(open_runtime(owner, emulation.runtime, say))
        facts.update(
            datapath=datapath,
            runtime=runtime.name,
            service=emulation.service,
            controller=emulation.controller,
            switches=len(topology.nodes),
            links=len(topology.links),
            rate_scale=emulation.rate_scale,
            time_scale=emulation.time_scale,
            seed=scenario.seed,
        )
        if runtime.name == "process":
            reason = "As asked" if emulation.runtime == "process" else "With no Docker engine"
            say(f"{reason}, VNFs run as pinned processes, not in containers")
        say(
            f"Starting {len(topology.nodes)} switches and {len(topology.links)} links "
            f"on the {datapath} datapath, with the controller on {emulation.controller}"
        )
        began = time.monotonic()
        emulator = stack.enter_context(open_emulator(owner, topology, fibres, datapath, runtime))
        control = Control(emulator, topology, scenario.model, emulation.controller, python)
        stack.callback(control.stop)
        emulator.start()
        control.ready()
        emulator.settle()
        facts.update(network_up_s=time.monotonic() - began, **describe(emulator))
        measurement.host = emulator.witness.record
        lab = Lab(scenario, measurement, emulator, control)
        try:
            say(f"The network is up after {facts['network_up_s']:.1f} s. Calibrating")
            if calibration_probes:
                calibrate(lab, calibration_probes)
            yield lab
        finally:
            with uninterrupted():
                lab.close()
                stack.close()
