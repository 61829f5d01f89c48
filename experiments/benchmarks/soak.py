"""300 seeded arrivals, departures and faults: exact audits, and no growth. Needs root."""

import time
from collections import Counter
from collections.abc import Sequence

from detsfc.errors import DetsfcError
from detsfc.experiments.lab.emulation import emulate
from detsfc.experiments.lab.soak import Soaked, soak
from detsfc.experiments.report.console import say

_OPERATIONS = 300
_SEED = 1


def run(topologies: Sequence[str] = ()) -> None:
    for topology in topologies or ["metro52"]:
        with emulate(topology=topology, service="paced", calibrate=False, say=say) as lab:
            began = time.monotonic()
            soaked = soak(lab, _OPERATIONS, _SEED, lambda done: say(f"  {done} operations"))
            took_s = time.monotonic() - began
        runtime = lab.measurement.environment["runtime"]
        print(f"{lab.topology.name}, seed {_SEED}, {runtime} runtime, {took_s:.0f} s")
        _show(soaked)
        if soaked.problems:
            raise DetsfcError(f"the soak found {len(soaked.problems)} problems")


def _show(soaked: Soaked) -> None:
    print(f"  operations: {soaked.operations.total()}, {soaked.concurrent} of them concurrent")
    print(f"    {_listed(soaked.operations)}")
    print(f"  events: {_listed(soaked.events)}")
    print(f"  audits: {soaked.audits}; probes sent: {soaked.probes}")
    print(f"  differences and other problems: {len(soaked.problems)} (target 0)")
    for problem in soaked.problems:
        print(f"    {problem}")
    before, after = soaked.footprints
    print("  with no chain, after a third of them and at the end (target: no growth)")
    for part, then in before.memory_mb.items():
        now = after.memory_mb[part]
        print(f"    {part}: {then:.1f} MiB, {now:.1f} MiB ({now / then - 1:+.1%})")
    print(f"    the lab's open files: {before.files}, {after.files}")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{kind} {count}" for kind, count in counts.most_common())
