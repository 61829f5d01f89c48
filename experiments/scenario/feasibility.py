"""Says why a network can serve none of the requests, whatever the algorithm."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from detsfc.equations import TOLERANCE_MS, chain_processing_ms, propagation_ms
from detsfc.model import Model, Request
from detsfc.paths import shortest_path
from detsfc.placement import Rejection
from detsfc.state import NetworkState
from detsfc.topology import Topology

_CAUSES = {
    "no path": "no path joins the end nodes",
    "bandwidth": "no path has links as fast as the rate",
    "memory": "no node has the memory for one VNF",
}


@dataclass(frozen=True)
class _BestCase:
    """A lower bound on a request's latency. Eq. 13 is left out, as an algorithm may raise eta."""

    request: Request
    km: float
    propagation_ms: float
    processing_ms: float

    @property
    def excess_ms(self) -> float:
        return self.propagation_ms + self.processing_ms - self.request.latency_ms


def explain_if_hopeless(
    topology: Topology, model: Model, requests: Iterable[Request]
) -> str | None:
    """A message if no request would fit even on the empty network, and None if one might."""
    network = NetworkState(topology, model)
    names = network.graph.names
    cores = min(model.max_cores_per_vnf, max(map(network.free_cores, names)))
    memory_gb = max(map(network.free_memory_gb, names))
    late: list[_BestCase] = []
    blocked: Counter[str] = Counter()
    for request in requests:
        path, vnfs = shortest_path(network, request), len(model.chain_of(request))
        if isinstance(path, Rejection):
            blocked[path.cause] += 1
        elif request.memory_gb > memory_gb * vnfs * (1 + 1e-6):
            blocked["memory"] += 1
        else:
            km = network.graph.path_km(path)
            fastest_ms = chain_processing_ms(model, request, [max(1, cores)] * vnfs)
            late.append(_BestCase(request, km, propagation_ms(model, km), fastest_ms))
            if late[-1].excess_ms <= TOLERANCE_MS:
                return None
    if not late and not blocked:
        return None
    total = len(late) + blocked.total()
    sentences = [f"no request can {'meet its budget' if late else 'be placed'} on {topology.name}."]
    if late:
        sentences.append(
            _explain_lateness(min(late, key=lambda case: case.excess_ms), cores, topology)
        )
    sentences += [f"For {count} of {total}, {_CAUSES[cause]}." for cause, count in blocked.items()]
    return " ".join(sentences)


def _explain_lateness(case: _BestCase, cores: int, topology: Topology) -> str:
    request = case.request
    by_delay = any(link.delay_ms is not None for link in topology.links)
    links = "links" if by_delay else f"{case.km:,.0f} km of fibre"
    if case.propagation_ms >= case.processing_ms:
        advice = "The distances are too long: raise the budgets, or choose closer end nodes"
    else:
        advice = "The VNFs are too slow: raise the budgets or the cores, or lower the rates"
    return (
        f"The nearest miss is {request.id}, with a budget of {request.latency_ms:g} ms: the "
        f"{links} from {request.source} to {request.destination} take "
        f"{case.propagation_ms:.2f} ms of propagation, and processing takes "
        f"{case.processing_ms:.2f} ms even with {cores} cores for each VNF. {advice} "
        "(a budget is latency_ms in a request file, or workload.latencies_ms in a scenario)."
    )
