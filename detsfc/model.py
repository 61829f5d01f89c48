"""The constants of the model, and the request that it prices."""

from dataclasses import dataclass
from typing import Annotated, Literal

from detsfc.reading.limits import MAX_LINK_GBPS, MAX_NODE_CORES, MEMORY_GB, PRICE, Range

MAX_VNFS = 16

VnfKind = Literal["layer1", "firewall", "ids", "gateway", "python", "image"]


@dataclass(frozen=True)
class Vnf:
    """One function of the chain. Layer 1 follows Eq. 9, every other kind Eq. 10."""

    name: str
    kind: VnfKind
    cycles_per_bit: Annotated[float, Range(0, 1e6, above=True)] = 0.0


DEFAULT_CHAIN = (
    Vnf("layer1", "layer1"),
    Vnf("firewall", "firewall", 2.3),
    Vnf("ids", "ids", 9.5),
    Vnf("gateway", "gateway", 16.0),
)


@dataclass(frozen=True)
class Model:
    """Every constant of Eq. 1-22. docs/model.md gives the origin of each."""

    chain: tuple[Vnf, ...] = DEFAULT_CHAIN
    node_cores: Annotated[int, Range(1, MAX_NODE_CORES)] = 128
    node_memory_gb: Annotated[float, MEMORY_GB] = 64.0
    link_gbps: Annotated[float, Range(1e-6, MAX_LINK_GBPS)] = 10.0
    max_cores_per_vnf: Annotated[int, Range(1, 64)] = 8
    core_ghz: Annotated[float, Range(0.001, 1000)] = 2.0
    layer1_coefficients: Annotated[tuple[float, float, float], Range(0, 1e6)] = (
        32.583,
        1.072,
        0.03,
    )
    frame_ms: Annotated[float, Range(0, 10_000, above=True)] = 10.0
    propagation_us_per_km: Annotated[float, Range(0, 10_000)] = 5.0
    packet_bytes: Annotated[int, Range(64, 1500)] = 512
    cost_per_core: Annotated[float, PRICE] = 0.6
    cost_per_gb: Annotated[float, PRICE] = 0.15
    cost_per_mbps: Annotated[float, PRICE] = 0.002
    revenue_per_mbps: Annotated[float, PRICE] = 0.05
    revenue_latency_weight: Annotated[float, PRICE] = 60.0


@dataclass(frozen=True)
class Request:
    """One service function chain that a customer asks for. Cell sites count from 1."""

    id: str
    source: str
    destination: str
    rate_mbps: float
    resource_blocks: int
    mcs: int
    memory_gb: float
    latency_ms: float
    source_site: int = 1
    destination_site: int = 1


@dataclass(frozen=True)
class Margin:
    """What admission sets aside for a real testbed. The default, nothing, is the paper's.

    A placement fits when ``service_factor`` times its processing latency, plus its
    communication latency, plus the overhead below, is within the budget.
    """

    fixed_ms: float = 0.0
    per_link_ms: float = 0.0
    per_vnf_ms: float = 0.0
    service_factor: float = 1.0

    def overhead_ms(self, links: int, vnfs: int) -> float:
        return self.fixed_ms + links * self.per_link_ms + vnfs * self.per_vnf_ms


NO_MARGIN = Margin()
