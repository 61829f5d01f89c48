"""A chain in the lab: the controller's record, the testbed's half, and what was measured."""

import threading
from dataclasses import dataclass, field

from detsfc.controller.client import Chain
from detsfc.experiments.results.measurement import ChainRun, Stage
from detsfc.experiments.scenario.schema import Arm
from detsfc.testbed.chain import RunningChain

_TITLES = {"det-sfcd": "Det-SFCD", "sph-le": "SPH-LE", "det-sfcd-plus": "Det-SFCD+"}


@dataclass
class LabChain:
    """``record`` and ``stages`` follow a reroute. ``run`` keeps the first placement.

    ``lock`` is held while the chain is being changed. Reading its fields needs no lock.
    """

    record: Chain
    running: RunningChain
    run: ChainRun
    stages: tuple[Stage, ...]
    pinned: bool
    lock: threading.RLock = field(default_factory=threading.RLock)

    @property
    def id(self) -> str:
        return self.record.id

    @property
    def tag(self) -> int:
        return self.record.tag

    def needs_mending(self) -> bool:
        """Whether it is placed, yet lacks a living VNF."""
        living = sum(instance.alive() for instance in list(self.running.instances.values()))
        return self.record.placement is not None and living < len(self.running.spec.vnfs)


def arm_label(arm: Arm) -> str:
    name = _TITLES.get(arm.algorithm, arm.algorithm.rpartition("/")[2])
    extras = [word for word, on in (("guard", arm.guard), ("buffer", arm.hold)) if on]
    return f"{name} with {' and '.join(extras)}" if extras else name
