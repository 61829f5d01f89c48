"""The demo's defaults, which make a few chains enough to load the network visibly."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from detsfc.errors import InputError
from detsfc.experiments.dashboard import limits
from detsfc.experiments.scenario.file import override, with_preset
from detsfc.experiments.scenario.schema import Arm, Scenario
from detsfc.model import REAL_KINDS, Request

# A link then carries 10 Mbit/s, which 830 packets a second fill, and a chain 0.6 to 2.
_PRESET: dict[str, Any] = {
    "chains": 4,
    "arms": (Arm("det-sfcd", guard=True),),
    "node_cores": 32,
    "node_memory_gb": 16.0,
    "link_gbps": 1.0,
    "rate_scale": 0.01,
    "priority": "normal",  # So that the hog has an effect.
    "least_spread_ms": 3.0,
    "rate_mbps": [60.0, 200.0],
    "latencies_ms": [20.0, 25.0],
}


def demo_scenario(file: Path | None, **flags: Any) -> Scenario:
    """Flags win over the file, and the file over the preset."""
    return override(with_preset(file, "demo", _PRESET), **flags)


def real_request(like: Request) -> Request:
    return replace(like, id="real", chain=REAL_KINDS, service="")


def check_opening(requests: list[Request]) -> None:
    if len(requests) > limits.MAX_CHAINS:
        raise InputError(
            f"the live lab runs at most {limits.MAX_CHAINS} chains, not {len(requests):,}. "
            "Open it with fewer by --chains, or measure them all with `detsfc run`."
        )
    for request in requests:
        if request.id in (".", ".."):
            raise InputError(f"a chain of the live lab cannot be called {request.id!r}")
