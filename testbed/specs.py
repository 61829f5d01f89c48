"""What the testbed is asked to run. Times and rates are emulated ones, after scaling."""

from dataclasses import dataclass
from typing import Any

Site = tuple[str, int]
"""A node, and the number of one of its cell sites."""


@dataclass(frozen=True)
class VnfSpec:
    """``ns_per_byte`` is the transmission delay (Eq. 13) that is owed when a packet gets here."""

    name: str
    kind: str
    options: dict[str, Any]
    node: str
    cores: int
    memory_gb: float
    service_ms: float
    ns_per_byte: float
    paced: bool = False
    pinned: bool = True
    symmetric: bool = False
    realtime: bool = False
    """Whether it goes ahead of other programs on its cores."""
    ordering_ms: float = 0.0
    """In a protected chain, the longest that a packet waits for an earlier one. Else 0."""
    relay: bool = False
    """Whether replies come by on two paths, to be passed on once even if it is not symmetric."""

    @property
    def foreign(self) -> bool:
        """A user's image, which stands behind an SFC proxy."""
        return self.kind == "image"


@dataclass(frozen=True)
class ChainSpec:
    """A placed chain. Its own ``ns_per_byte`` is owed at the egress."""

    name: str
    tag: int
    source: Site
    destination: Site
    vnfs: tuple[VnfSpec, ...]
    rate_mbps: float
    ns_per_byte: float
    packet_bytes: int
    budget_ms: float
    hold: bool
    protected: bool = False
