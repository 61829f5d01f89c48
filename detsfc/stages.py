"""The terms of a chain's latency, in the order in which a packet meets them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

StageKind = Literal["link", "vnf"]


@dataclass(frozen=True)
class Stage:
    """A VNF, or the virtual link that leads to a VNF or to the egress.

    ``hops`` counts the physical links of a virtual link. ``overhead_ms`` is what a testbed is
    expected to add to the model.
    """

    kind: StageKind
    name: str
    modeled_ms: float
    hops: int = 0
    overhead_ms: float = 0.0

    @property
    def predicted_ms(self) -> float:
        return self.modeled_ms + self.overhead_ms


def of_kind(stages: Iterable[Stage], kind: StageKind) -> list[Stage]:
    return [stage for stage in stages if stage.kind == kind]
