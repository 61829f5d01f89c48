"""A live chain's change of rate or budget."""

from dataclasses import replace
from typing import TYPE_CHECKING

from detsfc.controller.client import Deployment
from detsfc.experiments.lab.arguments import checked_copy
from detsfc.placement import Placement, Rejection

if TYPE_CHECKING:
    from detsfc.experiments.lab.chain import Chain
    from detsfc.experiments.lab.lab import Lab

_TRIES = 3


def resize(
    lab: "Lab", chain: "Chain", rate_mbps: float | None, latency_ms: float | None
) -> Placement | Rejection:
    """The caller holds the chain's lock."""
    request = chain.request
    request = checked_copy(
        replace(
            request,
            rate_mbps=request.rate_mbps if rate_mbps is None else rate_mbps,
            latency_ms=request.latency_ms if latency_ms is None else latency_ms,
        )
    )
    if request == chain.request and chain.placement:
        return chain.placement
    chain.resizing = True
    try:
        for _ in range(_TRIES):
            plan = lab.control.plan_resize(request)
            if isinstance(plan, Rejection):
                return plan
            if _carry_out(lab, chain, plan):
                assert plan.placement is not None
                return plan.placement
    finally:
        chain.resizing = False
    return Rejection("invalid", f"{_TRIES} times, the network changed while its new VNFs started")


def _carry_out(lab: "Lab", chain: "Chain", plan: Deployment) -> bool:
    """False if the network has changed since the plan was made. The chain is then as it was."""
    running, budget_ms = chain.running, chain.run.budget_ms
    try:
        running.start_spares(lab.scaling.spec(plan, chain.run.hold, chain.pinned))
        if plan.placement and chain.placement and plan.placement.nodes != chain.placement.nodes:
            chain.counters()  # What the old VNFs have counted so far belongs to the old size.
        if (record := lab.control.resize(plan)) is None:
            return False
        running.swap_spares()
        # If a cut has changed it again already, the supervisor sees to that.
        chain.follow(replace(record, former=None) if record.placement == plan.placement else plan)
        running.converge()
        if record.former:
            running.drain_spares(max(budget_ms, chain.run.budget_ms))
            lab.control.finish_resize(chain.id)
        return True
    finally:
        running.stop_spares()
