"""Runs the calibration chains, on paths of their own, ahead of the probes that they predict."""

import contextlib
import dataclasses
import itertools
import random
import time

import networkx as nx

from detsfc.controller.client import Deployment
from detsfc.experiments.lab.lab import Lab
from detsfc.model import NO_MARGIN, Request
from detsfc.placement import Placement
from detsfc.stages import of_kind
from detsfc.testbed.chain import RunningChain
from detsfc.testbed.network.network import in_parallel
from detsfc.testbed.probing.calibration import Round, Trial, fit
from detsfc.topology import Topology

PROBES, BRIEF_PROBES = 100, 50
_LEAST_PROBES = 30
_FRESH_S = 5.0
"""On a shared host, overhead stays at one level for about twice this long."""
_INTERVAL_MS = 100.0
"""As between the probes of one chain among several, and long enough to see the host's moods."""
_PATH_LINKS = (2, 5, 8)
_SERVICE_MS = 4.0
"""Overhead grows a little with service. It matters most to short chains, so these are short."""
_RATE_MBPS = 100.0
_BUDGET_MS = 1e6


def calibrate(lab: Lab, probes: int = PROBES) -> None:
    """Sets the lab's calibration, and stores it with the measurement."""
    lab.rounds.append(_round(lab, probes))
    pool(lab)
    if not lab.calibration.probes:
        lab.warn("no calibration chain ran on this network, so predicted equals modeled latency")


def pool(lab: Lab) -> None:
    """Takes the lab's calibration, and so its guard, from all rounds so far."""
    quantile = lab.scenario.emulation.guard_quantile
    trials = [trial for each in lab.rounds for trial in each.trials]
    fitted = fit(trials, [stall for each in lab.rounds for stall in each.stalls], quantile)
    factor = max(fitted.overhead_factor, lab.scenario.emulation.least_overhead_factor)
    lab.calibration = dataclasses.replace(fitted, overhead_factor=factor)
    lab.measurement.calibration = {
        **dataclasses.asdict(lab.calibration.overhead()),
        "overhead_factor": factor,
        "guard_quantile": quantile,
        "probes": lab.calibration.probes,
    }


def predict_afresh(lab: Lab) -> None:
    """Predicts the live chains, yet unprobed, from the last round, which it renews if it is old."""
    if not lab.rounds or not lab.chains:
        return
    if time.monotonic() - lab.rounds[-1].ended_s > _FRESH_S:
        renewed = _round(lab, BRIEF_PROBES)
        # The live chains may have left too little room for all the calibration chains.
        if len(renewed.trials) < len(lab.rounds[0].trials):
            return
        lab.rounds.append(renewed)
    last = lab.rounds[-1]
    fresh = fit(last.trials, last.stalls, lab.scenario.emulation.guard_quantile)
    for chain in lab.chains.values() if fresh.probes else ():
        chain.run.stages = chain.stages = lab.scaling.stages(chain.record, fresh)


def _round(lab: Lab, probes: int) -> Round:
    emulator = lab.emulator
    probes = min(probes, max(lab.scenario.probes, _LEAST_PROBES))
    trials: list[Trial] = []
    running: list[RunningChain] = []
    with contextlib.ExitStack() as stack:
        seen = stack.enter_context(emulator.witness.calibrating())
        stack.enter_context(emulator.probes.uncaptured())
        names = (name for n in itertools.count() if (name := f"calibration {n}") not in lab.chains)
        for path in calibration_paths(lab.topology):
            if record := _admit(lab, next(names), path):
                stack.callback(lab.control.remove, record.id)
                chain, trial = _plan(lab, record)
                stack.callback(chain.release)
                running.append(chain)
                trials.append(trial)
        in_parallel(_start, zip(running, trials, strict=True))
        if running:
            with lab.monitored():
                emulator.probes.send([chain.spec.tag for chain in running], probes, _INTERVAL_MS)
                while lab.collect():
                    time.sleep(0.25)
        in_parallel(RunningChain.remove, running)
    return Round(trials, seen.stalls, time.monotonic())


def calibration_paths(topology: Topology) -> list[tuple[str, ...]]:
    """A short, a middling and a long path, as far as the network has them."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_edges_from((link.a, link.b) for link in topology.links)
    chooser, paths = random.Random(0), []
    for links in _PATH_LINKS if graph else ():
        starts = chooser.sample(list(graph), min(len(graph), 8))
        found = [
            p for s in starts for p in nx.single_source_shortest_path(graph, s, links).values()
        ]
        longest = max(map(len, found))
        paths.append(tuple(chooser.choice([path for path in found if len(path) == longest])))
    return paths


def _admit(lab: Lab, id: str, path: tuple[str, ...]) -> Deployment | None:
    count = len(lab.scenario.model.chain)
    # Unevenly spread, so that the fit sees virtual links of several lengths.
    positions = tuple(round((len(path) - 1) * (index / count) ** 1.5) for index in range(count))
    request = Request(id, path[0], path[-1], 0.001, 1, 0, 0.001, _BUDGET_MS)
    placement = Placement(path, positions, (1,) * count, request.rate_mbps)
    answer = lab.control.deploy(request, "det-sfcd", NO_MARGIN, placement=placement)
    return answer if isinstance(answer, Deployment) else None


def _plan(lab: Lab, record: Deployment) -> tuple[RunningChain, Trial]:
    """The scenario's chain at a usual load, with a plain firewall for each VNF of the user's."""
    assert record.placement is not None
    model, scale = lab.scenario.model, lab.scaling.time_scale
    bits = model.packet_bytes * 8
    faster_ms = bits / record.placement.eta_mbps / 1000 - bits / _RATE_MBPS / 1000
    stages_ms = [
        (_SERVICE_MS / len(model.chain) if stage.kind == "vnf" else stage.modeled_ms - faster_ms)
        * scale
        for stage in record.stages
    ]
    spec, ns_per_byte = lab.scaling.spec(record, hold=False), 8000 / _RATE_MBPS * scale
    vnfs = tuple(
        dataclasses.replace(
            vnf,
            kind="firewall" if vnf.kind in ("python", "image") else vnf.kind,
            options={},
            urgent=True,
            cores=1 + index % 2,  # Where the host has them, two threads bring their own overhead.
            service_ms=stages_ms[1],
            ns_per_byte=ns_per_byte,
        )
        for index, vnf in enumerate(spec.vnfs)
    )
    spec = dataclasses.replace(
        spec,
        vnfs=vnfs,
        rate_mbps=_RATE_MBPS,
        ns_per_byte=ns_per_byte,
        budget_ms=4 * sum(stages_ms),
    )
    trial = Trial(stages_ms, [stage.hops for stage in of_kind(record.stages, "link")], [])
    return RunningChain(lab.emulator, spec), trial


def _start(planned: tuple[RunningChain, Trial]) -> None:
    chain, trial = planned
    chain.open(trial.samples.append)
    chain.ends.carries(30)
