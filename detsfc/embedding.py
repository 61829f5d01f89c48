"""The third step of a placement: which node of the path runs each VNF."""

from collections.abc import Sequence
from math import inf, nextafter

from detsfc.model import Request
from detsfc.placement import Rejection
from detsfc.residual import BYTES_PER_GB, vnf_bytes
from detsfc.state import NetworkState

Positions = tuple[int, ...]
_Host = tuple[float, int, int, int, int, int]
"""A node's memory load with one more VNF, its position, and its free and all cores and bytes."""


def balanced_positions(
    network: NetworkState, request: Request, path: Sequence[str], cores: Sequence[int]
) -> Positions | Rejection:
    """Det-SFCD's embedding: the most loaded node used is left as lightly loaded as can be.

    Among equals, VNFs sit as early on the path as they can. The path must not repeat a node.
    """
    accounts, index = network.accounts, network.graph.node
    size = vnf_bytes(network.model, request)
    chain_cores, chain_bytes = sum(cores), size * len(cores)
    # The best node for the whole chain sets the first ceiling, which rules most nodes out.
    hosts, ceiling = [], inf
    for position, name in enumerate(path):
        node = index[name]
        free_bytes, all_bytes = accounts.free_bytes[node], accounts.bytes[node] or 1
        least_load = 1 - (free_bytes - size) / all_bytes
        if least_load <= ceiling and (free_cores := accounts.free_cores[node]) > 0:
            all_cores = accounts.cores[node]
            hosts.append((least_load, position, free_cores, free_bytes, all_cores, all_bytes))
            load = 1 - (free_bytes - chain_bytes) / all_bytes
            if load < ceiling and free_cores >= chain_cores and free_bytes >= chain_bytes:
                cpu_load = 1 - (free_cores - chain_cores) / all_cores
                if cpu_load < ceiling:
                    ceiling = cpu_load if cpu_load > load else load
    # Packing finds an embedding under a ceiling whenever there is one, so lowering the ceiling
    # to each peak in turn ends at the optimum.
    best = None
    while packed := _pack(hosts, cores, size, ceiling):
        best, ceiling = packed
    if best is None and (packed := _pack(hosts, cores, size, nextafter(ceiling, inf))):
        best = packed[0]  # Nothing beats the first ceiling itself.
    if best is not None:
        return tuple(best)
    where = f"the {len(path)} nodes of the path have no room, in chain order, for"
    if _pack(hosts, cores, 0, inf) is None:
        return Rejection("cpu", f"{where} {'+'.join(map(str, cores))} cores")
    return Rejection("memory", f"{where} {size / BYTES_PER_GB:.3g} GB a VNF beside its cores")


def spread_positions(
    network: NetworkState, request: Request, path: Sequence[str], cores: Sequence[int]
) -> Positions | Rejection:
    """SPH-LE's embedding: each VNF in the middle of its equal part of the path."""
    count, accounts = len(cores), network.accounts
    positions = tuple([(2 * i + 1) * len(path) // (2 * count) for i in range(count)])
    size = vnf_bytes(network.model, request)
    needs: dict[str, tuple[int, int]] = {}
    for position, vnf_cores in zip(positions, cores, strict=True):
        need_cores, need_bytes = needs.get(path[position], (0, 0))
        needs[path[position]] = need_cores + vnf_cores, need_bytes + size
    for name, (need_cores, _) in needs.items():
        if need_cores > (free := network.free_cores(name)):
            return Rejection("cpu", f"{name} has {free} cores free, not {need_cores}")
    for name, (_, need_bytes) in needs.items():
        if need_bytes > accounts.free_bytes[network.graph.node[name]]:
            free_gb, need_gb = network.free_memory_gb(name), need_bytes / BYTES_PER_GB
            return Rejection("memory", f"{name} has {free_gb:.3g} GB free, not {need_gb:.3g}")
    return positions


def _pack(
    hosts: list[_Host], cores: Sequence[int], size: int, ceiling: float
) -> tuple[list[int], float] | None:
    """Gives each node in turn all the VNFs that keep it below ``ceiling``; returns the peak too."""
    positions: list[int] = []
    peak, placed, count = 0.0, 0, len(cores)
    for least_load, position, cores_left, bytes_left, all_cores, all_bytes in hosts:
        while least_load < ceiling:
            cores_left -= cores[placed]
            bytes_left -= size
            if cores_left < 0 or bytes_left < 0:
                break
            load = 1 - cores_left / all_cores
            if (memory_load := 1 - bytes_left / all_bytes) > load:
                load = memory_load
            if load >= ceiling:
                break
            if load > peak:
                peak = load
            positions.append(position)
            placed += 1
            if placed == count:
                return positions, peak
    return None
