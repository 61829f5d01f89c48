"""The latency of a placement, whole and by stage, and what a path leaves for processing."""

from collections.abc import Sequence
from itertools import pairwise

from detsfc import equations
from detsfc.model import Request
from detsfc.placement import Placement
from detsfc.state import NetworkState


def stages_ms(network: NetworkState, request: Request, placement: Placement) -> tuple[float, ...]:
    """Virtual link, VNF, ..., virtual link: 2n + 1 terms that sum to ``modeled_ms``."""
    model, path = network.model, placement.path
    stages = []
    for index, (start, end) in enumerate(pairwise((0, *placement.positions, len(path) - 1))):
        km = network.graph.path_km(path[start : end + 1])
        stages.append(equations.virtual_link_ms(model, km, placement.eta_mbps))
        if index < len(placement.cores):
            stages.append(equations.processing_ms(model, request, index, placement.cores[index]))
    return tuple(stages)


def modeled_ms(network: NetworkState, request: Request, placement: Placement) -> float:
    """The left side of Eq. 15: Eq. 11 plus Eq. 14."""
    model, km = network.model, network.graph.path_km(placement.path)
    processing_ms = equations.chain_processing_ms(model, request, placement.cores)
    return processing_ms + equations.communication_ms(model, request, km, placement.eta_mbps)


def processing_budget_ms(
    network: NetworkState, request: Request, path: Sequence[str], eta_mbps: float
) -> float:
    """The most that Eq. 11 may be on this path, under the network's margin."""
    model, margin = network.model, network.margin
    fixed_ms = equations.communication_ms(model, request, network.graph.path_km(path), eta_mbps)
    fixed_ms += margin.overhead_ms(len(path) - 1, len(model.chain_of(request)))
    # Half the tolerance, so that the check, which rounds differently, still agrees.
    return (request.latency_ms - fixed_ms + equations.TOLERANCE_MS / 2) / margin.service_factor
