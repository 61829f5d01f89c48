"""The first arrivals of a tidal trace, replayed live beside the simulator's decisions."""

import time

from detsfc.algorithms import load_algorithm
from detsfc.errors import DetsfcError, InputError
from detsfc.experiments.lab.chain import Chain, arm_label
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.scenario.schema import Arm, Scenario
from detsfc.experiments.studies import steps
from detsfc.model import Request
from detsfc.simulator import events, replay
from detsfc.topology import Topology
from detsfc.workload import Arrival, tidal_trace

_SECONDS_AN_ARRIVAL = 1.5
"""The mean gap, which leaves time to start a chain's containers."""
_LEAST_INTERVAL_MS = 100.0
_TAIL_S = 2.0


def slice_of_trace(scenario: Scenario, topology: Topology) -> list[Arrival]:
    if scenario.requests:
        raise InputError("tidal draws its requests from the workload, so it takes no request file")
    trace = tidal_trace(topology, scenario.workload, scenario.seed)[: scenario.chains]
    if not trace:
        raise InputError("the workload has no arrival: raise its peak_rate or its duration")
    return trace


def conduct(lab: Lab, _: list[Request]) -> None:
    trace = slice_of_trace(lab.scenario, lab.topology)
    findings = lab.measurement.findings
    findings.update(decisions=0, equal=0, timeline=[])
    began = time.monotonic()
    for arm in lab.scenario.arms:
        with lab.monitored():
            _replay_live(lab, trace, arm, began)
            _wait(lab, time.monotonic() + _TAIL_S)
            lab.stop_probes()
        lab.remove_all()
    if differing := findings["decisions"] - findings["equal"]:
        raise DetsfcError(f"the controller and the simulator differ on {differing} requests")


def _replay_live(lab: Lab, trace: list[Arrival], arm: Arm, first_began: float) -> None:
    """Events keep their order. If the host falls behind, later ones wait."""
    algorithm = load_algorithm(arm.algorithm)
    expected = replay(lab.topology, lab.scenario.model, trace, algorithm, lab.margin(arm.guard))
    findings, probes = lab.measurement.findings, lab.scenario.probes
    unit_s = _SECONDS_AN_ARRIVAL * len(trace) / trace[-1].time
    began, asked, accepted = time.monotonic(), 0, 0
    with steps.progress(f"{arm_label(arm)}: replaying {len(trace)} arrivals", len(trace)) as show:
        for at, number, arrival, leaves in events(trace):
            id = arrival.request.id
            if asked == len(trace):
                break
            if leaves and id not in lab.chains:
                continue
            _wait(lab, began + at * unit_s)
            if leaves:
                lab.chains[id].remove()
            else:
                chain = lab.add(arrival.request, arm.algorithm, arm.guard, arm.hold)
                outcome = chain.placement if isinstance(chain, Chain) else chain
                asked += 1
                findings["decisions"] += 1
                findings["equal"] += outcome == expected[number]
                if isinstance(chain, Chain):
                    accepted += 1
                    stay_ms = min(arrival.lifetime, trace[-1].time - at) * unit_s * 1000
                    chain.start_probes(probes, max(stay_ms / probes, _LEAST_INTERVAL_MS))
            findings["timeline"].append(
                {
                    "seconds": time.monotonic() - first_began,
                    "live": len(lab.chains),
                    "accepted": accepted,
                    "requests": asked,
                }
            )
            show(asked)


def _wait(lab: Lab, instant: float) -> None:
    lab.collect()
    while (left_s := instant - time.monotonic()) > 0:
        time.sleep(min(left_s, 0.25))
        lab.collect()
