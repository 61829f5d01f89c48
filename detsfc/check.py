"""The constraints of Eq. 21, checked on a finished placement. It shares no code with the steps."""

from itertools import pairwise
from math import isfinite

from detsfc import equations
from detsfc.model import NO_MARGIN, Margin, Request
from detsfc.placement import Placement
from detsfc.residual import BYTES_PER_GB, bps, vnf_bytes
from detsfc.state import NetworkState


def violation(
    network: NetworkState, request: Request, placement: Placement, margin: Margin = NO_MARGIN
) -> str | None:
    """Names the first constraint that a placement, not yet reserved, breaks, if any."""
    return (
        _form(placement)
        or _assignment(network, request, placement)
        or _route(network, request, placement)
        or _node_capacity(network, request, placement)
        or _latency(network, request, placement, margin)
    )


def _form(placement: Placement) -> str | None:
    for field, values, kind in (
        ("path", placement.path, str),
        ("positions", placement.positions, int),
        ("cores", placement.cores, int),
    ):
        if type(values) is not tuple:
            return f"form: {field} must be a tuple, not {type(values).__name__}"
        for value in values:
            if type(value) is not kind:
                return f"form: {field} must hold {kind} values, not {value!r}"
    eta_mbps = placement.eta_mbps
    if not isinstance(eta_mbps, (float, int)) or not isfinite(eta_mbps * 1e6):
        return f"form: eta_mbps must be a finite number, not {eta_mbps!r}"
    return None


def _assignment(network: NetworkState, request: Request, placement: Placement) -> str | None:
    chain, most = network.model.chain_of(request), network.model.max_cores_per_vnf
    positions, cores = placement.positions, placement.cores
    if not len(positions) == len(cores) == len(chain):
        return (
            f"one node for each VNF (Eq. 1): the chain has {len(chain)} VNFs, "
            f"the placement {len(positions)} positions and {len(cores)} core counts"
        )
    earliest, length = 0, len(placement.path)
    for index, position in enumerate(positions):
        if not 0 <= position < length:
            return (
                f"VNFs on the path (Eq. 6): {chain[index].name} is at position {position} "
                f"of a path of {length} nodes"
            )
        if position < earliest:
            return f"chain order (Eq. 4-6): {chain[index].name} is before {chain[index - 1].name}"
        if not 1 <= cores[index] <= most:
            return f"cores per VNF: {chain[index].name} has {cores[index]}, not 1 to {most}"
        earliest = position
    return None


def _route(network: NetworkState, request: Request, placement: Placement) -> str | None:
    path, residual, links = placement.path, network.residual, network.graph.link
    if path[0] != request.source or path[-1] != request.destination:
        return (
            f"path ends (Eq. 4-5): it leads from {path[0]} to {path[-1]}, "
            f"not from {request.source} to {request.destination}"
        )
    if placement.eta_mbps < request.rate_mbps:
        return (
            f"bandwidth (Eq. 13): eta is {placement.eta_mbps:g} Mbit/s, "
            f"less than the rate of {request.rate_mbps:g}"
        )
    eta_bps = bps(placement.eta_mbps)
    crossed = set()
    for hop in pairwise(path):
        a, b = hop
        link = links.get(hop)
        if link is None:
            return f"connected path (Eq. 3-5): there is no link {a} - {b}"
        if not residual.up[link]:
            return f"connected path (Eq. 3-5): the link {a} - {b} is down"
        if hop in crossed:
            return f"connected path (Eq. 3-5): it goes from {a} to {b} twice"
        crossed.add(hop)
        crossings = 2 if (b, a) in crossed else 1
        if crossings * eta_bps > residual.free_bps[link]:
            return (
                f"link bandwidth (Eq. 7): {a} - {b} has {network.free_mbps(a, b):g} Mbit/s free, "
                f"not {crossings * placement.eta_mbps:g}"
            )
    return None


def _node_capacity(network: NetworkState, request: Request, placement: Placement) -> str | None:
    residual, size = network.residual, vnf_bytes(network.model, request)
    taken: dict[str, tuple[int, int]] = {}
    for index, position in enumerate(placement.positions):
        name = placement.path[position]
        node = network.graph.node[name]
        cores, memory = taken.get(name, (0, 0))
        cores, memory = taken[name] = cores + placement.cores[index], memory + size
        if cores > residual.free_cores[node]:
            return (
                f"node CPU (Eq. 2): {name} has {network.free_cores(name)} cores free, not {cores}"
            )
        if memory > residual.free_bytes[node]:
            return (
                f"node memory (Eq. 2): {name} has {network.free_memory_gb(name):g} GB free, "
                f"not {memory / BYTES_PER_GB:g}"
            )
    return None


def _latency(
    network: NetworkState, request: Request, placement: Placement, margin: Margin
) -> str | None:
    model, km = network.model, network.graph.path_km(placement.path)
    processing_ms = equations.chain_processing_ms(model, request, placement.cores)
    modeled_ms = processing_ms + equations.communication_ms(model, request, km, placement.eta_mbps)
    margin_ms = (margin.service_factor - 1) * processing_ms
    margin_ms += margin.overhead_ms(len(placement.path) - 1, len(model.chain_of(request)))
    if modeled_ms + margin_ms <= request.latency_ms + equations.TOLERANCE_MS:
        return None
    with_margin = f" plus a margin of {margin_ms:.3f} ms" if margin_ms else ""
    return (
        f"latency (Eq. 15): {modeled_ms:.3f} ms{with_margin} "
        f"is over the budget of {request.latency_ms:g} ms"
    )
