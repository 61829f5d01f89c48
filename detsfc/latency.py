"""The latency of a placement, and what a path leaves for processing."""

from collections.abc import Sequence

from detsfc import equations
from detsfc.model import Margin, Request
from detsfc.placement import Placement
from detsfc.state import NetworkState


def modeled_ms(network: NetworkState, request: Request, placement: Placement) -> float:
    """The left side of Eq. 15: Eq. 11 plus Eq. 14. Of two paths, the slower counts."""
    model, path_km = network.model, network.graph.path_km
    pairs = placement.pairs if placement.backups else ((placement.path, ()),)
    km = sum([max(map(path_km, pair)) for pair in pairs])
    processing_ms = equations.chain_processing_ms(model, request, placement.cores)
    return processing_ms + equations.communication_ms(model, request, km, placement.eta_mbps)


def route_ms(
    network: NetworkState, request: Request, placement: Placement, margin: Margin
) -> float:
    """All that the budget must hold but processing: Eq. 14 and the margin's overhead."""
    model, path_km = network.model, network.graph.path_km
    total_ms = equations.communication_ms(model, request, 0.0, placement.eta_mbps)
    for pair in placement.pairs:
        total_ms += max(
            equations.propagation_ms(model, path_km(path)) + (len(path) - 1) * margin.per_link_ms
            for path in pair
            if path
        )
    return total_ms + margin.overhead_ms(0, len(placement.cores))


def slack_ms(
    network: NetworkState, request: Request, placement: Placement, margin: Margin
) -> float:
    """What a placement leaves of its budget, under a margin."""
    processing_ms = equations.chain_processing_ms(network.model, request, placement.cores)
    taken_ms = margin.service_factor * processing_ms + route_ms(network, request, placement, margin)
    return request.latency_ms - taken_ms + equations.TOLERANCE_MS / 2


def processing_budget_ms(
    network: NetworkState, request: Request, path: Sequence[str], eta_mbps: float
) -> float:
    """The most that Eq. 11 may be on this path, under the network's margin."""
    model, margin = network.model, network.margin
    fixed_ms = equations.communication_ms(model, request, network.graph.path_km(path), eta_mbps)
    fixed_ms += margin.overhead_ms(len(path) - 1, len(model.chain_of(request)))
    # Half the tolerance, so that the check, which rounds differently, still agrees.
    return (request.latency_ms - fixed_ms + equations.TOLERANCE_MS / 2) / margin.service_factor
