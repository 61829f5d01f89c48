"""A protected chain at a packet a millisecond, under cuts and on lossy links. Needs root."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from detsfc.errors import DetsfcError
from detsfc.experiments.benchmarks._runs import RUNS, Row, print_table
from detsfc.experiments.lab.chain import Chain
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.results.format import AcceptedChain
from detsfc.model import Request
from detsfc.placement import Hop, Placement
from detsfc.topologies import load_topology

_REQUEST = Request("protected", "A26", "A33", 100, 50, 10, 1.0, 15.0)
"""Its copies cross about 13 links. At this rate, 35 would fill the network's core."""
_INTERVAL_MS = 1.0
_PAUSE_S = 0.1
_LOSS = 0.02
_LOSSY_PROBES = 8000

_UNDER_CUTS: dict[str, dict[str, float]] = {
    "links cut and restored": {},
    "packets, thousands": {},
    "lost": {"at_most": 0},
    "duplicated": {"at_most": 0},
    "reordered": {"at_most": 0},
    "on time with cuts, %": {},
    "on time with no cut, %": {},
    "the cuts cost, points": {"at_most": 0.5},
}
_ON_LOSSY_LINKS: dict[str, dict[str, float]] = {
    "links lose 2%: one path would lose, %": {},
    "two paths should lose, %": {},
    "they lost, %": {},
    "off by, standard deviations": {"at_least": -2, "at_most": 2},
    "duplicated or reordered": {},
}


def run() -> None:
    with emulate(service="paced", keep_containers=True) as lab:
        _show(_UNDER_CUTS, [_under_cuts(lab) for _ in range(RUNS)])
    topology = load_topology("metro52")
    lossy = replace(topology, links=tuple(replace(k, loss=100 * _LOSS) for k in topology.links))
    with emulate(topology=lossy, service="paced", calibrate=False) as lab:
        chain = _chain(lab)
        _show(_ON_LOSSY_LINKS, [_on_lossy_links(lab, chain) for _ in range(RUNS)])


def _chain(lab: Lab, buffered: bool = False) -> Chain:
    lab.remove_all()
    chain = lab.add(_REQUEST, guard=buffered, hold=buffered, protect=True)
    if not isinstance(chain, Chain):
        raise DetsfcError(f"the benchmark's chain was rejected: {chain}")
    return chain


def _under_cuts(lab: Lab) -> tuple[float, ...]:
    """A repair may leave a link before its turn, so the chain is placed anew until none is left."""
    chain = _chain(lab, buffered=True)
    left = list(chain.protected_links)
    links, rounds = len(left), [_cut_in_turn(lab, chain, left)]
    while left:
        rounds.append(_cut_in_turn(lab, _chain(lab, buffered=True), left))
    sent, lost, duplicated, reordered, late = map(sum, zip(*rounds, strict=True))
    _chain(lab, buffered=True)
    on_time, calm = 1 - (lost + late) / sent, _probed(lab, sent).on_time or 0
    shares = on_time, calm, calm - on_time
    return links, sent / 1000, lost, duplicated, reordered, *(100 * share for share in shares)


def _cut_in_turn(lab: Lab, chain: Chain, left: list[Hop]) -> tuple[int, ...]:
    with lab.monitored():
        chain.start_probes(None, _INTERVAL_MS, in_turn=False)
        time.sleep(_PAUSE_S)
        for link in left[:]:
            if set(link) in map(set, chain.protected_links):
                left.remove(link)
                for change in (lab.cut, lab.restore):
                    change(*link)
                    time.sleep(_PAUSE_S)
        chain.stop_probes()
    delivered, cut = chain.counters()["edge"]["delivered"], chain.statistics()
    return cut.sent, cut.lost, delivered - cut.received, cut.reordered, cut.late


def _on_lossy_links(lab: Lab, chain: Chain) -> tuple[float, ...]:
    assert chain.placement is not None
    before = chain.counters()["edge"]["delivered"]
    measured = _probed(lab, _LOSSY_PROBES)
    duplicated = chain.counters()["edge"]["delivered"] - before - measured.received
    alone, both = _loss(replace(chain.placement, backups=())), _loss(chain.placement)
    lost = measured.lost / measured.sent
    deviations = (lost - both) / math.sqrt(both * (1 - both) / measured.sent)
    return 100 * alone, 100 * both, 100 * lost, deviations, duplicated + measured.reordered


def _probed(lab: Lab, count: int) -> AcceptedChain:
    return lab.probe(count, _INTERVAL_MS, in_turn=False)[_REQUEST.id]


def _loss(placement: Placement) -> float:
    """A virtual link loses a packet if each of its paths does."""
    losses = (
        math.prod(1 - (1 - _LOSS) ** (len(path) - 1) for path in pair if path)
        for pair in placement.pairs
    )
    return 1 - math.prod(1 - loss for loss in losses)


def _show(targets: dict[str, dict[str, float]], runs: Sequence[tuple[float, ...]]) -> None:
    columns = zip(targets.items(), zip(*runs, strict=True), strict=True)
    print_table([Row(name, values, **target) for (name, target), values in columns])
