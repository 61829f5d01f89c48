"""A reserved chain under full links. Needs root."""

from detsfc.experiments.benchmarks._runs import HOST_FIGURES, Figure, Outcome, compare
from detsfc.experiments.studies.congestion import IDLE, RESERVED, UNRESERVED


def run() -> None:
    compare(
        ["congestion"],
        [
            Figure("cross traffic offered, % of the link", _offered, at_least=100),
            Figure("reserved: probes lost", lambda o: o.lost(arm=RESERVED), 0),
            Figure("reserved: median moves, worst chain, %", lambda o: _move(o, RESERVED), 5),
            Figure("not reserved: probes lost", lambda o: o.lost(arm=UNRESERVED)),
            Figure("not reserved: median moves, %", lambda o: _move(o, UNRESERVED)),
            *HOST_FIGURES,
        ],
    )


def _offered(outcome: Outcome) -> float:
    loads = outcome.results["findings"]["cross_traffic"]
    return float(min(100 * load["offered_mbps"] / load["link_mbps"] for load in loads))


def _move(outcome: Outcome, arm: str) -> float:
    pairs = zip(outcome.chains(arm=arm), outcome.chains(arm=IDLE), strict=True)
    return float(max(100 * abs(full["median_ms"] / idle["median_ms"] - 1) for full, idle in pairs))
