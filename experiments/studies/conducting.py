"""Runs an experiment in a lab, and stores what it measured however it ends."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from detsfc.errors import DetsfcError
from detsfc.experiments.lab.calibrating import BRIEF_PROBES, PROBES
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.saving import unproven
from detsfc.experiments.report.console import say
from detsfc.experiments.results import saving
from detsfc.experiments.results.measurement import Measurement
from detsfc.experiments.results.rescue import store
from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import congestion, failure, jitter, pinning, plain, tidal
from detsfc.model import Request
from detsfc.testbed.host.ownership import uninterrupted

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
    existed = out is not None and out.exists()
    folder = saving.new_folder(out, scenario.name)
    # A plain run calibrates again for each arm, but a guard in its first arm cannot wait for that.
    renews = _CONDUCT[measurement.experiment] is plain.conduct and not scenario.arms[0].guard
    began = time.monotonic()
    # In this order there is no moment at which Ctrl-C could lose the samples.
    with uninterrupted():
        try:
            with (
                _failure_noted(measurement),
                emulate(
                    scenario,
                    supervise=False,
                    calibrate=BRIEF_PROBES if renews else PROBES,
                    say=say,
                    expect=requests,
                    measurement=measurement,
                ) as lab,
            ):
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
        return store(measurement, lambda: folder, lab.pcap())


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
