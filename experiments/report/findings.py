"""The finding of each named experiment, worked out from its results."""

from collections.abc import Callable
from dataclasses import dataclass

from detsfc.experiments.report.trend import p_value, rising_trend
from detsfc.experiments.report.wording import (
    arm_name,
    count,
    label,
    listing,
    number,
    percent,
    signed_percent,
)
from detsfc.experiments.results.arms import on_time
from detsfc.experiments.results.format import AcceptedChain, ArmResult, Fault, Findings, Results
from detsfc.experiments.results.statistics import change, median

SIGNIFICANCE = 0.05

_FULL_LINK_SHARE = 0.9


@dataclass(frozen=True)
class Condition:
    """An arm as a condition. Each change is the median over chains, against the first arm."""

    arm: ArmResult
    median_ms: float | None
    p99_ms: float | None
    median_change: float | None
    p99_change: float | None


def experiment_findings(results: Results, findings: Findings) -> list[str]:
    """Sentences, the main one first. None for a plain run, or one that ended too early."""
    finder = _FINDERS.get(results.experiment)
    return finder(results, findings) if finder else []


def conditions(results: Results) -> list[Condition]:
    reference = {c.id: c for c in results.accepted(results.arms[0].name)} if results.arms else {}
    rows: list[Condition] = []
    for arm in results.arms:
        chains = results.accepted(arm.name)
        pairs = [(c, reference[c.id]) for c in chains if c.id in reference and rows]
        rows.append(
            Condition(
                arm,
                median(chain.median_ms for chain in chains),
                median(chain.p99_ms for chain in chains),
                median(change(chain.median_ms, before.median_ms) for chain, before in pairs),
                median(change(chain.p99_ms, before.p99_ms) for chain, before in pairs),
            )
        )
    return rows


def jitter_series(results: Results) -> dict[tuple[str, float], list[AcceptedChain]]:
    """The chains that have a jitter, by arm and budget, in order of rate."""
    series: dict[tuple[str, float], list[AcceptedChain]] = {}
    for arm in results.arms:
        for chain in sorted(results.accepted(arm.name), key=lambda c: (c.budget_ms, c.rate_mbps)):
            if chain.jitter_ms is not None:
                series.setdefault((arm.name, chain.budget_ms), []).append(chain)
    return series


def _jitter(results: Results, _: Findings) -> list[str]:
    series = jitter_series(results)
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
    ]


def _unbuffered_jitter_ms(chain: AcceptedChain) -> float:
    return (chain.arrival_jitter_ms if chain.hold else chain.jitter_ms) or 0.0


def _compared(results: Results, _: Findings) -> list[str]:
    rows = conditions(results)
    others = [row for row in rows[1:] if row.arm.sent]
    if not others or rows[0].median_ms is None:
        return []
    moves = listing([f"{_move(row)} under “{arm_name(row.arm.name)}”" for row in others])
    return [
        f"From {number(rows[0].median_ms, 1)} ms under “{arm_name(rows[0].arm.name)}”, the "
        f"median latency {moves}.",
        *(_tail(row) for row in (rows[0], *others)),
    ]


def _move(row: Condition) -> str:
    if row.median_ms is None:
        return "is unknown"
    if row.median_change is None:
        return f"was {number(row.median_ms, 1)} ms"
    return f"moved by {signed_percent(row.median_change)}"


def _tail(row: Condition) -> str:
    arm = row.arm
    if row.p99_ms is None:
        return f"Under “{arm_name(arm.name)}”, every probe was lost."
    return (
        f"Under “{arm_name(arm.name)}”, the 99th percentile was {number(row.p99_ms, 1)} ms and "
        f"the loss {arm.lost:,} of {count(arm.sent, 'probe')}."
    )


def _congestion(results: Results, findings: Findings) -> list[str]:
    sentences = _compared(results, findings)
    for load in findings.cross_traffic:
        if load.offered_mbps > 0:
            sentences.append(
                f"Under “{arm_name(load.arm)}”, cross traffic offered {load.offered_mbps:,.1f} "
                f"Mbit/s to a link of {load.link_mbps:,.1f} Mbit/s, which carried "
                f"{load.carried_mbps:,.1f} of it."
            )
            if load.offered_mbps < _FULL_LINK_SHARE * load.link_mbps:
                sentences[-1] += " That does not fill the link, so it does not test congestion."
    return sentences


def _tidal(results: Results, findings: Findings) -> list[str]:
    sentences = []
    if findings.decisions and findings.equal == findings.decisions:
        sentences.append(
            f"The controller decided as the simulator did on every one of "
            f"{count(findings.decisions, 'request')}."
        )
    elif findings.decisions:
        sentences.append(
            f"The controller and the simulator disagreed on {findings.decisions - findings.equal} "
            f"of {count(findings.decisions, 'request')}."
        )
    if findings.timeline:
        sentences.append(
            f"In {findings.timeline[-1].seconds:.0f} s of replay, the most that were live at once "
            f"was {count(max(point.live for point in findings.timeline), 'chain')}."
        )
    return sentences


def _failure(_: Results, findings: Findings) -> list[str]:
    faults = findings.faults
    if not faults:
        return []
    outages_ms = [fault.outage_ms for fault in faults if fault.outage_ms is not None]
    headline = f"Of {count(len(faults), 'fault')}, traffic flowed again after {len(outages_ms)}"
    if len(outages_ms) == len(faults):
        headline = f"Traffic flowed again after every fault ({len(faults)} in all)"
    if outages_ms:
        headline += f", and the longest outage lasted {max(outages_ms):,.0f} ms"
    return [f"{headline}.", *map(_fault, faults)]


def _fault(fault: Fault) -> str:
    parts = ["no recovery seen"]
    if fault.outage_ms is not None:
        parts = [f"{fault.outage_ms:,.0f} ms outage" if fault.outage_ms else "no outage"]
    if fault.lost is not None:
        whose = "" if fault.chain is None else f" on chain {label(fault.chain)}"
        parts.append(f"{count(fault.lost, 'probe')} lost{whose}")
    if fault.others_lost is not None and fault.chain is not None:
        parts.append(f"{fault.others_lost:,} on the other chains")
    return f"Fault “{label(fault.fault, 100)}”: {', '.join(parts)}."


def _demo(results: Results, _: Findings) -> list[str]:
    chains = results.accepted()
    sent = sum(chain.sent for chain in chains)
    if not sent:
        return []
    return [
        f"The live lab ran {count(len({c.id for c in chains}), 'chain')} and delivered "
        f"{percent(on_time(chains))} of {count(sent, 'probe')} on time. That includes any time "
        "in which a chain was disturbed on purpose.",
    ]


_FINDERS: dict[str, Callable[[Results, Findings], list[str]]] = {
    "jitter": _jitter,
    "pinning": _compared,
    "congestion": _congestion,
    "tidal": _tidal,
    "failure": _failure,
    "demo": _demo,
}
