"""From a request to a chain that carries traffic, or to a rejection."""

import contextlib
import time
from typing import TYPE_CHECKING

from detsfc.controller.client import Deployment
from detsfc.errors import DetsfcError
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.endpoint import Endpoint
from detsfc.experiments.results.measurement import ChainRun
from detsfc.experiments.scenario.schema import Arm
from detsfc.model import Request
from detsfc.placement import Placement, Rejection

if TYPE_CHECKING:
    from detsfc.experiments.lab.lab import Lab

_LIVE_WITHIN_S = 10.0


def deploy(
    lab: "Lab", request: Request, arm: Arm, label: str, reserved: bool, pinned: bool
) -> Chain | Rejection:
    """Enters either answer in the results. A failure leaves nothing behind."""
    began, margin = time.monotonic(), lab.margin(arm.guard)
    record = lab.control.deploy(request, arm.algorithm, margin, reserved, protect=arm.protect)
    outcome = record if isinstance(record, Rejection) else _outcome(lab, record)
    budget_ms = lab.scaling.ms(request.latency_ms)
    run = ChainRun(request, label, arm.algorithm, arm.guard, arm.hold, budget_ms, outcome)
    run.protect, run.place_ms = arm.protect, (time.monotonic() - began) * 1000
    if isinstance(outcome, Rejection):
        lab.measurement.chains.append(run)
        return outcome
    assert isinstance(record, Deployment)
    try:
        chain = Chain(lab, record, run, pinned)
        _open(lab, chain)
    except BaseException:
        with contextlib.suppress(DetsfcError):
            lab.control.remove(record.id)
        raise
    if not lab.emulator.programs.may_hurry:
        lab.measurement.environment["priority"] = "normal"
    run.profit, run.deploy_ms = record.profit, (time.monotonic() - began) * 1000
    lab.measurement.chains.append(run)
    lab.chains[request.id] = chain
    return chain


def _outcome(lab: "Lab", record: Deployment) -> Placement | Rejection:
    """It has no placement if it failed while the controller was being restarted."""
    if record.placement:
        return record.placement
    lab.control.remove(record.id)
    return Rejection("no path", record.failure or "")


def _open(lab: "Lab", chain: Chain) -> None:
    """Starts its ends and VNFs, and waits for it to carry traffic."""
    running = chain.running

    def hopeless() -> bool:
        return _has_moved(lab, chain) or bool(running.fault())

    try:
        running.open(chain.runs.deliver)
        ends = running.endpoints
        chain.source = Endpoint(ends.source, ends.addresses[0], lab.cores.all)
        chain.destination = Endpoint(ends.destination, ends.addresses[1], lab.cores.all)
        if not ends.carries(_LIVE_WITHIN_S + 2 * chain.run.budget_ms / 1000, hopeless):
            _explain_silence(lab, chain)
        running.take_counters()
        chain.run.cpus = running.cpus
    except BaseException:
        with contextlib.suppress(DetsfcError):
            running.remove()
        raise


def _has_moved(lab: "Lab", chain: Chain) -> bool:
    return lab.control.status().chains[chain.id].placement != chain.placement


def _explain_silence(lab: "Lab", chain: Chain) -> None:
    if fault := chain.running.fault():
        if lab.supervisor is None:
            raise DetsfcError(fault)
        lab.warn(fault)
    elif not _has_moved(lab, chain):
        chain.take_counters()
        mute = [name for name, each in chain.run.counters.items() if each.get("forwarded") == 0]
        where = f": none came out of VNF {mute[0]}" if mute else ""
        vnfs = (vnf for vnf in chain.running.spec.vnfs if vnf.foreign and vnf.name in mute[:1])
        if any("mode" not in vnf.options for vnf in vnfs):
            where += '. Unless it forwards frames by itself, it needs mode = "route"'
        lab.warn(f"chain {chain.id} passed no datagram before its probes began{where}")
