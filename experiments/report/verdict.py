"""What a run showed, in plain words. The page and the terminal say the same."""

from collections import Counter
from dataclasses import dataclass

from detsfc.experiments.report.cautions import cautions, failures, host_statement
from detsfc.experiments.report.findings import (
    DISTURBED,
    deployment,
    experiment_findings,
    undisturbed,
)
from detsfc.experiments.report.wording import (
    arm_name,
    count,
    listing,
    number,
    percent,
    signed_percent,
)
from detsfc.experiments.results.format import ArmResult, Findings, RejectedChain, Results
from detsfc.experiments.results.statistics import change, median, share


@dataclass(frozen=True)
class Verdict:
    failures: list[str]
    statements: list[str]
    """The first is the headline."""
    details: list[str]
    cautions: list[str]


def verdict(results: Results, findings: Findings) -> Verdict:
    found = experiment_findings(results, findings)
    general = [
        _delivery(results),
        f"{_cost(results)} {_rejections(results)}".strip(),
        *(_buffer(arm) for arm in results.arms if arm.hold),
        _prediction(results),
    ]
    details = [
        *(general if found else ()),
        _losses(results),
        *deployment(results),
        "" if results.host.noisy else host_statement(results),
    ]
    return Verdict(
        failures(results),
        [sentence for sentence in found or general if sentence],
        [sentence for sentence in details if sentence],
        cautions(results),
    )


def _delivery(results: Results) -> str:
    probed = [arm for arm in results.arms if arm.sent]
    if not probed:
        if results.chains and not results.accepted():
            return "No request was accepted, so nothing was measured."
        return "No probe was sent, so nothing was measured."
    first, *others = probed
    if results.experiment in (*DISTURBED, "demo"):
        shares = [f"{percent(arm.on_time)} under “{arm_name(arm.name)}”" for arm in probed]
        sentence = f"Packets delivered on time: {listing(shares)}."
    else:
        packets = "its packets" if others else count(first.sent, "packet")
        shares = [f"{arm_name(first.name)} delivered {percent(first.on_time)} of {packets} on time"]
        shares += [f"{arm_name(arm.name)} {percent(arm.on_time)}" for arm in others]
        sentence = f"{listing(shares)}."
    if empty := [arm_name(arm.name) for arm in results.arms if not arm.accepted]:
        sentence += f" {listing(empty)} accepted no request."
    if idle := [arm_name(arm.name) for arm in results.arms if arm.accepted and not arm.sent]:
        sentence += f" No probe was sent for {listing(idle)}."
    return sentence


def _cost(results: Results) -> str:
    arms = [arm for arm in results.arms if arm.accepted]
    # In the live lab, the arms are whatever the class chose, and were not given the same work.
    if not arms or results.experiment in (*DISTURBED, "demo"):
        return ""
    first, *others = arms
    if not others:
        chains = count(first.accepted, "chain")
        return f"{arm_name(first.name)} gave its {chains} {count(first.cores, 'core')}."
    if not first.shared_requests:
        each = [f"{arm_name(arm.name)} {arm.cores / arm.accepted:.1f}" for arm in arms]
        return (
            "No request ran in every arm, so their costs do not compare directly. "
            f"Cores for each chain: {listing(each)}."
        )
    requests = count(first.shared_requests, "request")
    costs = [f"{arm_name(first.name)} used {count(first.shared_cores, 'core')}"] + [
        f"{arm_name(arm.name)} {arm.shared_cores} "
        f"({signed_percent(change(arm.shared_cores, first.shared_cores))})"
        for arm in others
    ]
    if all(arm.accepted == arm.shared_requests for arm in arms):
        return f"For the same {requests}, {listing(costs)}."
    return (
        f"For the {requests} that every arm ran, {listing(costs)}. On those, the shares on time "
        f"were {listing([percent(arm.shared_on_time) for arm in arms])}."
    )


def _rejections(results: Results) -> str:
    sentences = []
    for arm in results.arms:
        causes = Counter(
            chain.cause
            for chain in results.chains
            if isinstance(chain, RejectedChain) and chain.arm == arm.name
        )
        if causes:
            why = ", ".join(f"{cause}: {times}" for cause, times in causes.most_common())
            sentences.append(
                f"{arm_name(arm.name)} rejected {causes.total()} of "
                f"{count(arm.requests, 'request')} ({why})."
            )
    return " ".join(sentences)


def _buffer(arm: ArmResult) -> str:
    if arm.slack_ms is None or arm.arrival_spread_ms is None:
        return ""
    side = "below" if arm.slack_ms >= 0 else "above"
    return (
        f"Under {arm_name(arm.name)}, the median chain delivered {number(abs(arm.slack_ms))} ms "
        f"{side} its budget. Its spread from p05 to p95 was {number(arm.arrival_spread_ms)} ms "
        f"ahead of the buffer and {number(arm.spread_ms)} ms behind it."
    )


def _prediction(results: Results) -> str:
    chains = undisturbed(results)
    errors = [abs(chain.error) for chain in chains if chain.error is not None]
    if not errors:
        return ""
    excess = median(change(chain.unbuffered_ms, chain.modeled_ms) for chain in chains)
    sentence = "The measured median"
    if results.experiment in DISTURBED:
        sentence = f"Under “{arm_name(results.arms[0].name)}”, the measured median"
    sentence += f" was {percent(median(errors))} off the prediction"
    if len(errors) > 1:
        sentence += f" for the median chain and {percent(max(errors))} for the worst"
    if excess is None:
        return f"{sentence}."
    return (
        f"{sentence}. It lay {percent(abs(excess))} {'above' if excess >= 0 else 'below'} the "
        "paper's model, which has no switching overhead."
    )


def _losses(results: Results) -> str:
    chains = results.accepted()
    sent, late = sum(c.sent for c in chains), sum(c.late for c in chains)
    if not sent:
        return ""
    lost, reordered = sum(c.lost for c in chains), sum(c.reordered for c in chains)
    sentence = f"Of {count(sent, 'probe')}: {lost:,} lost, {reordered:,} reordered, {late:,} late."
    if marked := sum(chain.late_in_stall for chain in chains):
        sentence += f" A host stall coincided with {marked:,} of the late ones"
        # Short stalls are common, so the mark means little without the rate among the others.
        usual = share(sum(c.in_stall for c in chains) - marked, sent - lost - late)
        if usual is not None:
            sentence += f" ({percent(share(marked, late))}, against {percent(usual)} of the others)"
        sentence += "; they still count as late."
    return sentence
