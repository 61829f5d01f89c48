"""The paper's Fig. 2(c), measured: one request, repeated at each data rate and each budget."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from detsfc.experiments.report import style
from detsfc.experiments.report.figures.legend import add_legend, key
from detsfc.experiments.report.trend import p_value, rising_trend
from detsfc.experiments.report.wording import count
from detsfc.experiments.results.format import AcceptedChain, Results
from detsfc.experiments.results.host import host_limit
from detsfc.experiments.results.reader import StoredRun
from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import steps
from detsfc.experiments.studies.definition import ONE_ARM, Study
from detsfc.model import Request

if TYPE_CHECKING:
    from detsfc.experiments.lab.lab import Lab

SIGNIFICANCE = 0.05


def prepare(scenario: Scenario, requests: list[Request]) -> list[Request]:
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


def run(lab: "Lab", requests: list[Request]) -> None:
    for arm in lab.scenario.arms:
        steps.probe(lab, steps.deploy(lab, requests, arm), lab.scenario.emulation.load or None)


def finding(results: Results) -> list[str]:
    series = _series(results)
    if not series:
        return []
    # A buffer exists to remove jitter, so the paper's claim is about chains that have none.
    plain = [chains for chains in series.values() if not chains[0].hold]
    groups = plain or list(series.values())
    chains = [chain for group in groups for chain in group]
    trend = rising_trend([[(c.rate_mbps, _unbuffered_jitter_ms(c)) for c in g] for g in groups])
    if trend is None or trend.least_p > SIGNIFICANCE:
        return ["Too few data rates were measured to tell whether jitter rises with the rate."]
    if trend.p <= SIGNIFICANCE:
        headline = "The paper's trend appears: jitter rises with the data rate"
    else:
        headline = "The paper's trend does not appear: no significant rise of jitter with data rate"
    jitters_ms = [_unbuffered_jitter_ms(chain) for chain in chains]
    used = [chain.mean_ms / chain.budget_ms for chain in chains if chain.mean_ms is not None] or [0]
    return [
        f"{headline} ({p_value(trend.p)}).",
        f"Of {count(trend.pairs, 'pair')} of chains with the same budget, the one with the higher "
        f"rate had more jitter in {trend.rising:,}. The median slope is "
        f"{trend.slope * 100:+.3f} ms for each 100 Mbit/s, on jitter of {min(jitters_ms):.2f} to "
        f"{max(jitters_ms):.2f} ms{'' if plain else ' ahead of the buffer'}. Mean latency was "
        f"{min(used):.0%} to {max(used):.0%} of the budget.",
        _loading(results, chains),
    ]


def _loading(results: Results, chains: list[AcceptedChain]) -> str:
    if not (load := results.scenario.get("emulation", {}).get("load")):
        return "The chains carried nothing but their probes."
    said = f"Each chain was probed alone, with {100 * load:g}% of its rate as load."
    if limited := sum(bool(host_limit(results, chain, load)) for chain in chains):
        said += f" The host was the limit for {count(limited, 'chain')}: raise --time-scale."
    return said


def _unbuffered_jitter_ms(chain: AcceptedChain) -> float:
    return (chain.arrival_jitter_ms if chain.hold else chain.jitter_ms) or 0.0


def figure(run: StoredRun) -> Figure | None:
    series = _series(run.results)
    if not series:
        return None
    figure = style.new_figure(2.8)
    latency, jitter = figure.subplots(1, 2)
    arms = list(dict.fromkeys(arm for arm, _ in series))
    budgets_ms = sorted({budget_ms for _, budget_ms in series})
    entries = []
    for (arm, budget_ms), chains in series.items():
        index = budgets_ms.index(budget_ms)
        look: dict[str, Any] = {"color": style.colour(index), "marker": style.marker(index)}
        look.update(linestyle=style.dash(arms.index(arm)), linewidth=1, markersize=3.5)
        rates = [chain.rate_mbps for chain in chains]
        lows, highs = [c.p05_ms or 0 for c in chains], [c.p95_ms or 0 for c in chains]
        latency.fill_between(rates, lows, highs, color=look["color"], alpha=0.15, linewidth=0)
        latency.plot(rates, [chain.mean_ms for chain in chains], **look)
        latency.axhline(budget_ms, color=look["color"], linewidth=0.7, linestyle=":")
        jitter.plot(rates, [chain.jitter_ms for chain in chains], **look)
        name = f"Budget {budget_ms:g} ms"
        entries.append(key(name if len(arms) == 1 else f"{name}, {arm}", **look))
    latency.set(title="(a) Latency", ylabel="Mean one-way latency (ms)")
    jitter.set(title="(b) Jitter", ylabel="Mean |IPDV| (ms)")
    for axes in (latency, jitter):
        axes.set(xlabel="Data rate (Mbit/s)", ylim=(0, 1.04 * axes.get_ylim()[1]))
    add_legend(figure, entries[:24])
    return figure


def _series(results: Results) -> dict[tuple[str, float], list[AcceptedChain]]:
    """The chains that have a jitter, by arm and budget, in order of rate."""
    series: dict[tuple[str, float], list[AcceptedChain]] = {}
    for arm in results.arms:
        for chain in sorted(results.accepted(arm.name), key=lambda c: (c.budget_ms, c.rate_mbps)):
            if chain.jitter_ms is not None:
                series.setdefault((arm.name, chain.budget_ms), []).append(chain)
    return series


STUDY = Study(
    title="Latency and jitter against data rate",
    preset={"chains": 5, "arms": ONE_ARM, "service": "paced", "load": 0.9, "time_scale": 20.0},
    in_userspace={"rate_scale": 0.1},
    prepare=prepare,
    run=run,
    finding=finding,
    figure=figure,
    caption="The paper's Fig. 2(c), measured. Each point is one chain. (a) Mean latency, with the "
    "band from p05 to p95; the dotted lines are the budgets. (b) Jitter: the mean absolute "
    "difference in latency between consecutive probes.",
    note="The paper reports that latency stays close to the budget while jitter rises with the "
    "data rate. The rise is tested with an exact one-sided Jonckheere-Terpstra test at the "
    f"{SIGNIFICANCE:.0%} level. Only chains of the same arm and budget are compared, and each "
    "counts once, because its probes are not independent of one another. A result that is not "
    "significant does not show that there is no rise. Paced VNFs form no batches, so a rise "
    "with them comes from the links and the host.",
)
