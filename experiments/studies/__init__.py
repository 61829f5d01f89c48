"""The experiments of ``detsfc run``. This module is light, because ``--help`` lists them."""

from dataclasses import dataclass, field
from typing import Any

from detsfc.experiments.scenario.schema import Arm


@dataclass(frozen=True)
class Experiment:
    """Its module has ``conduct(lab, requests)``. ``preset`` replaces the scenario's defaults."""

    summary: str
    preset: dict[str, Any] = field(default_factory=dict)


_PLAIN = (Arm("det-sfcd"),)

EXPERIMENTS = {
    "jitter": Experiment(
        "latency and jitter against data rate, for each budget", {"chains": 5, "arms": _PLAIN}
    ),
    "pinning": Experiment(
        "a CPU hog beside pinned and unpinned VNFs", {"chains": 4, "arms": _PLAIN}
    ),
    "congestion": Experiment(
        "cross traffic on a chain's links, with and without reservation",
        {
            "chains": 2,
            "arms": _PLAIN,
            "link_gbps": 1.0,
            "rate_scale": 0.0005,
            "rate_mbps": [150.0, 200.0],
        },
    ),
    "tidal": Experiment(
        "chains arrive and leave live, and are decided as in the simulator",
        {"chains": 40, "arms": _PLAIN, "service": "paced", "peak_rate": 0.15, "node_cores": 6},
    ),
    "failure": Experiment(
        "the outage after a link cut, a dead VNF, a lost switch and a killed controller",
        {"chains": 6, "arms": _PLAIN, "service": "paced"},
    ),
}
