"""The latency of a placement, and what a path leaves for processing."""

from collections.abc import Sequence

from detsfc import equations
from detsfc.model import Request
from detsfc.placement import Placement
from detsfc.state import NetworkState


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
