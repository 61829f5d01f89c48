"""The paper's Fig. 2(c), measured: one request, repeated at each data rate and each budget."""

import dataclasses

import numpy as np

from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import plain
from detsfc.model import Request

conduct = plain.conduct


def vary(scenario: Scenario, requests: list[Request]) -> list[Request]:
    """``scenario.chains`` rates for each budget. All else is the first request's."""
    workload = scenario.workload
    rates = sorted({float(f"{x:.4g}") for x in np.linspace(*workload.rate_mbps, scenario.chains)})
    return [
        dataclasses.replace(
            requests[0], id=f"{budget:g}ms-{rate:g}M", rate_mbps=rate, latency_ms=budget
        )
        for budget in sorted(set(workload.latencies_ms))
        for rate in rates
    ]
