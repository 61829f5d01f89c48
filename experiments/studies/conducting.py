"""Runs an experiment in a lab, and stores what it measured however it ends."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from detsfc.errors import DetsfcError
from detsfc.experiments.bootstrap import prepare_host
from detsfc.experiments.lab.calibrating import BRIEF_PROBES, PROBES
from detsfc.experiments.lab.capacity import check_host
from detsfc.experiments.lab.images import check_images
from detsfc.experiments.lab.opening import open_lab
from detsfc.experiments.report.console import say
from detsfc.experiments.results import saving
from detsfc.experiments.results.measurement import Measurement
from detsfc.experiments.results.rescue import store
from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import congestion, failure, jitter, pinning, plain, tidal
from detsfc.model import Request
from detsfc.testbed.host.ownership import interruptible, uninterrupted
from detsfc.testbed.probing.packet import pcap

_CONDUCT = {
    "run": plain.conduct,
    "jitter": jitter.conduct,
    "pinning": pinning.conduct,
    "congestion": congestion.conduct,
    "tidal": tidal.conduct,
    "failure": failure.conduct,
}


def conduct(
    scenario: Scenario, measurement: Measurement, requests: list[Request], out: Path | None
) -> tuple[Path, dict[str, Any]]:
    """Returns the result folder and its results, which name the failure if there was one.

    It raises instead if the run ended before its first chain, since then there is nothing to keep.
    """
    if measurement.experiment == "jitter":
        requests = jitter.vary(scenario, requests)
    elif measurement.experiment == "tidal":
        requests = [each.request for each in tidal.slice_of_trace(scenario, measurement.topology)]
    elif measurement.experiment == "failure":
        failure.check(scenario, requests)
    elif measurement.experiment == "pinning":
        pinning.check()
    prepare(scenario, measurement, requests)
    existed = out is not None and out.exists()
    folder = saving.new_folder(out, scenario.name)
    capture: list[tuple[int, bytes]] = []
    # A plain run calibrates again for each arm, but a guard in its first arm cannot wait for that.
    renews = _CONDUCT[measurement.experiment] is plain.conduct and not scenario.arms[0].guard
    began = time.monotonic()
    # In this order there is no moment at which Ctrl-C could lose the samples.
    with uninterrupted():
        try:
            with (
                _failure_noted(measurement),
                interruptible(),
                open_lab(scenario, measurement, say, BRIEF_PROBES if renews else PROBES) as lab,
            ):
                lab.emulator.probes.capture = capture if scenario.emulation.pcap else None
                _CONDUCT[measurement.experiment](lab, requests)
                say("Taking the testbed down")
        except BaseException:
            if not (existed and folder == out):
                with contextlib.suppress(OSError):
                    folder.rmdir()
            raise
        measurement.environment["elapsed_s"] = time.monotonic() - began
        causes = filter(None, (unproven(measurement), measurement.failure))
        measurement.failure = "; ".join(causes) or None
        return store(measurement, lambda: folder, pcap(capture) if capture else None)


def prepare(scenario: Scenario, measurement: Measurement, requests: list[Request]) -> None:
    """Sets the host up, checks that it can carry the requests, and says what is doubtful."""
    topology = measurement.topology
    budgets_ms = [request.latency_ms for request in requests]
    measurement.warnings += check_host(scenario, topology, len(requests), budgets_ms)
    prepare_host(say, docker=scenario.emulation.runtime != "process")
    check_images(scenario)
    for note in topology.notes:
        say(f"note: {note}")
    for warning in measurement.warnings:
        say(f"warning: {warning}")


def unproven(measurement: Measurement) -> str | None:
    """Why the run does not count, if a packet got round a VNF."""
    for run in measurement.chains:
        where = f"chain {run.request.id} ({run.arm})"
        if skipped := sum(not sample.proven for sample in run.samples):
            return f"{skipped} probes of {where} lack the proof of a VNF"
        if forged := run.counters.get("edge", {}).get("unauthenticated"):
            return f"{forged} packets of {where} reached the egress without the gateway's MAC"
    return None


@contextlib.contextmanager
def _failure_noted(measurement: Measurement) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit, Exception) as error:
        # The console exits when the reader of its pipe has gone.
        if isinstance(error, KeyboardInterrupt | SystemExit):
            cause = "the run was interrupted"
        elif isinstance(error, DetsfcError | OSError):
            cause = str(error)
        else:
            cause = f"an internal error ended the run: {error!r}"
        if measurement.chains:
            measurement.failure = cause
        elif isinstance(error, KeyboardInterrupt | OSError):
            raise DetsfcError(cause) from None
        else:
            raise
