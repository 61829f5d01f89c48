"""The outage after each kind of fault. Needs root."""

from collections.abc import Callable

from detsfc.experiments.benchmarks._runs import Figure, Outcome, compare
from detsfc.experiments.studies.failure import CONTROLLER, MOVE, STAY, SWITCH, VNF


def run() -> None:
    targets_ms = {STAY: 300, MOVE: 3000, VNF: 3000, SWITCH: 0, CONTROLLER: 0}
    compare(
        ["failure"],
        [
            *(Figure(f"{name}, ms", _outage(name), most) for name, most in targets_ms.items()),
            Figure("probes lost on unaffected chains", _others_lost, 0),
        ],
    )


def _outage(name: str) -> Callable[[Outcome], float | None]:
    return lambda outcome: {
        fault["fault"]: fault["outage_ms"] for fault in outcome.results["findings"]["faults"]
    }.get(name)


def _others_lost(outcome: Outcome) -> int:
    return sum(fault["others_lost"] for fault in outcome.results["findings"]["faults"])
