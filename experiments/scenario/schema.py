"""What a scenario file can set. docs/scenarios.md explains each key."""

from dataclasses import dataclass, field
from typing import Any, Literal

from detsfc.model import Model
from detsfc.workload import Workload


@dataclass(frozen=True)
class Arm:
    """One way to run the requests. The arms of a run are measured one after the other."""

    algorithm: str = "det-sfcd"
    guard: bool = False
    hold: bool = False


@dataclass(frozen=True)
class Emulation:
    """How the model is put on the wire."""

    service: Literal["compute", "paced"] = "compute"
    runtime: Literal["auto", "docker", "process"] = "auto"
    datapath: Literal["auto", "kernel", "userspace"] = "auto"
    controller: Literal["os-ken", "ryu"] = "os-ken"
    rate_scale: float = 1.0
    time_scale: float = 1.0
    guard_quantile: float = 0.99
    least_overhead_factor: float = 1.3
    pcap: bool = False


@dataclass(frozen=True)
class Scenario:
    """A whole experiment. ``vnf_options`` holds the settings of each VNF, by its name."""

    name: str = "default"
    topology: str = "metro52"
    requests: str | None = None
    seed: int = 1
    chains: int = 8
    probes: int = 100
    arms: tuple[Arm, ...] = (Arm("det-sfcd"), Arm("sph-le"), Arm("det-sfcd", guard=True, hold=True))
    model: Model = field(default_factory=Model)
    workload: Workload = field(default_factory=Workload)
    emulation: Emulation = field(default_factory=Emulation)
    vnf_options: dict[str, dict[str, Any]] = field(default_factory=dict)
