"""What one ``detsfc simulate`` is to compute."""

import math
from dataclasses import dataclass

from detsfc.experiments.simulation.contender import Contender
from detsfc.model import Model, Request
from detsfc.topology import Topology
from detsfc.workload import Workload

DET_SFCD_MIX = "least-cost+cheapest+balanced"
SPH_LE_MIX = "shortest+equal-share+spread"
NAMED_MIXES = {DET_SFCD_MIX: "det-sfcd", SPH_LE_MIX: "sph-le"}

SPH_LE_READINGS = {
    "spread": "each VNF in the middle of its equal part of the path",
    "spread-ends": "the first and the last VNF on the end nodes",
    "spread-fit": "a VNF whose node is full takes the nearest one with room",
}
"""The embeddings that fit the paper's one sentence on SPH-LE. ``sph-le`` has the first."""
LITERAL_MIX = "least-cost+cheapest+greedy"
"""Det-SFCD with the embedding as the paper's text has it."""

SWEEP_THIRDS = (1, 2, 4, 5)
"""The default sweep, in thirds of the peak rate: 3, 6, 12 and 15 around the default of 9."""


@dataclass(frozen=True)
class Plan:
    """The sweep and the ablation run on the first ``study_epochs`` epochs.

    ``batch`` is a user's batch for the exact optimum. Without ``time_limit_s`` the search for an
    optimum does a fixed amount of work. ``decisions`` keeps every decision of the main epochs.
    """

    name: str
    topology: Topology
    model: Model
    workload: Workload
    seed: int
    contenders: tuple[Contender, ...]
    study_epochs: int
    sweep_rates: tuple[float, ...]
    batch: tuple[Request, ...] | None = None
    time_limit_s: float | None = None
    decisions: bool = False


def expected_arrivals(workload: Workload) -> float:
    """The integral of the tide over one epoch."""
    turn = 2 * math.pi / workload.tide_period
    start, end = (math.sin(turn * (t - workload.tide_peak)) for t in (0, workload.duration))
    depth = workload.tide_depth
    return workload.peak_rate * ((1 - depth) * workload.duration + depth * (end - start) / turn)
