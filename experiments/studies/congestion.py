"""Best-effort traffic fills each chain's whole path, with and without the chain's reservation."""

import contextlib
import time
from collections.abc import Iterator, Sequence

from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.results.measurement import ChainRun
from detsfc.experiments.studies import steps
from detsfc.model import Request
from detsfc.placement import Placement

IDLE, RESERVED, UNRESERVED = "idle links", "full links, reserved", "full links, not reserved"

_OVERLOAD = 1.5
_ROUNDS = 4
_FILL_S = 0.5
"""At that overload, a link's queue is full within this time."""


def conduct(lab: Lab, requests: list[Request]) -> None:
    lab.measurement.findings["cross_traffic"] = []
    for arm in lab.scenario.arms:
        idle, reserved, unreserved = (
            steps.label_for(lab, arm, condition) for condition in (IDLE, RESERVED, UNRESERVED)
        )
        lab.measurement.disturbed_arms += [reserved, unreserved]
        lab.remove_all()
        calm = steps.deploy(lab, requests, arm, idle)
        loaded = [chain.switch_run(reserved) for chain in lab.chains.values()]
        _alternate(lab, calm, loaded)
        lab.remove_all()
        runs = steps.deploy(lab, requests, arm, unreserved, reserved=False)
        with _full_links(lab, runs):
            steps.probe(lab, runs)


def _alternate(lab: Lab, calm: list[ChainRun], loaded: list[ChainRun]) -> None:
    """Takes turns between the two conditions, so that a drift of the host's speed hits both."""
    total = lab.scenario.probes
    counts = [count for turn in range(_ROUNDS) if (count := (total + turn) // _ROUNDS)]
    with steps.progress("Probing on idle and on full links by turns", len(counts)) as show:
        for turn, count in enumerate(counts, 1):
            for runs in (calm, loaded):
                for run in runs:
                    lab.chains[run.request.id].switch_run(run.arm)
                with _full_links(lab, runs if runs is loaded else []):
                    lab.probe(count)
            show(turn)


@contextlib.contextmanager
def _full_links(lab: Lab, runs: Sequence[ChainRun]) -> Iterator[None]:
    link_mbps = {}
    for run in runs:
        if isinstance(run.outcome, Placement) and len(path := run.outcome.path) > 1:
            id = f"cross traffic beside {run.request.id}"
            link_mbps[id] = lab.bottleneck_mbps(path)
            lab.start_cross_traffic(id, path, _OVERLOAD * link_mbps[id])
    time.sleep(_FILL_S)
    yield
    rates = {id: flow.rates_mbps() for id, flow in lab.cross_traffic.items()}
    for id in rates:
        lab.stop_cross_traffic(id)
    if rates:
        # The flow that fell furthest short of filling its path speaks for all.
        id = min(rates, key=lambda id: rates[id][0] / link_mbps[id])
        loads = lab.measurement.findings["cross_traffic"]
        loads[:] = [load for load in loads if load["arm"] != runs[0].arm]
        offered, carried = rates[id]
        loads.append(
            {
                "arm": runs[0].arm,
                "link_mbps": link_mbps[id],
                "offered_mbps": offered,
                "carried_mbps": carried,
            }
        )
