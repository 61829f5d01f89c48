"""What a run showed, in plain words: whole for the page, and in short for the terminal."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from detsfc.experiments.report import cautions
from detsfc.experiments.report.wording import (
    arm_name,
    count,
    label,
    listing,
    number,
    percent,
    signed_percent,
)
from detsfc.experiments.results.arms import error_range
from detsfc.experiments.results.format import ArmResult, RejectedChain, Results
from detsfc.experiments.results.statistics import change, difference, median, percentiles, share

MAX_LINES, MAX_WIDTH = 5, 100
_MAX_NAMED_LINKS = 5
_OFTEN, _MOSTLY = 0.05, 0.75


@dataclass(frozen=True)
class Verdict:
    failures: list[str]
    accuracy: str
    """How far measured latency lies from modeled."""
    service: str
    outcome: list[str]
    """Who was on time, and at what cost."""
    details: list[str]
    cautions: list[str]


def verdict(results: Results) -> Verdict:
    outcome = [
        _delivery(results),
        lack_of_slack(results),
        f"{_cost(results)} {_rejections(results)}".strip(),
        *(_buffer(arm) for arm in results.arms if arm.hold),
        *(_protection(results, arm) for arm in results.arms if arm.protect and arm.accepted),
    ]
    return Verdict(
        cautions.failures(results),
        _accuracy(results),
        cautions.service_statement(results),
        [sentence for sentence in outcome if sentence],
        [each for each in (_losses(results), _prediction(results), _deployment(results)) if each],
        cautions.cautions(results),
    )


def in_short(results: Results, finding: Sequence[str] = ()) -> list[str]:
    """At most five short lines. ``finding`` is a named experiment's, the main sentence first."""
    failed = [failure.partition(". What follows")[0] for failure in cautions.failures(results)]
    probed = any(arm.sent for arm in results.arms)
    lines = [*failed[:1], *finding[:1], _accuracy(results), *(_scores(results) if probed else ())]
    notes = cautions.set_up(results)
    if warnings := len(set(results.warnings)):
        notes.append(f"{count(warnings, 'warning')} in the report")
    last = [cautions.noise_in_short(results), f"Note: {'; '.join(notes)}." if notes else ""]
    last = [line for line in last if line]
    lines = [line for line in lines if line][: MAX_LINES - len(last)] + last
    return [textwrap.shorten(line, MAX_WIDTH, placeholder=" ...") for line in lines]


def _accuracy(results: Results) -> str:
    errors = [c.model_error for c in results.undisturbed() if c.model_error is not None]
    if not errors:
        if any(arm.sent for arm in results.arms):
            return "No undisturbed probe arrived, so there is no latency to set beside the model."
        if results.chains and not results.accepted():
            return "No request was accepted, so nothing was measured."
        return "No probe was sent, so nothing was measured."
    side = "above" if min(errors) >= 0 else "below" if max(errors) <= 0 else "from"
    usual, worst = error_range(errors)
    subject = "Undisturbed, measured" if results.disturbed_arms else "Measured"
    rest = f" for the median chain, and {percent(worst)} for the worst" if errors[1:] else ""
    return f"{subject} latency lies {percent(usual)} {side} modeled{rest}."


def _scores(results: Results) -> list[str]:
    arms = [arm for arm in results.arms if arm.sent]
    each = "; ".join(f"{arm_name(arm.name)} {percent(arm.on_time)}" for arm in arms)
    if len(each) > MAX_WIDTH - 10:
        each = f"{', '.join(percent(arm.on_time) for arm in arms)}, in the table's order"
    lines = [f"On time: {each}.", lack_of_slack(results)]
    if _costed(results) == arms and (shared := arms[0].shared_requests):
        cores = ", ".join([str(arms[0].shared_cores), *(_cores(arm, arms[0]) for arm in arms[1:])])
        lines.append(
            f"Cores for {'the same ' * (len(arms) > 1)}{count(shared, 'request')}: {cores}."
        )
    return lines


def _delivery(results: Results) -> str:
    probed = [arm for arm in results.arms if arm.sent]
    if not probed:
        return ""
    first, *others = probed
    if not _costed(results):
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


def lack_of_slack(results: Results) -> str:
    """Names the arms that are often late, mostly on chains that only just fit the model.

    The testbed's error is how far above modeled the median chain's p95 lies. Under load or with
    real service, that distance is not the testbed's alone.
    """
    idle = [chain for chain in results.undisturbed() if not chain.offered_mbps]
    error_ms = median(
        difference(c.arrival_p95_ms if c.hold else c.p95_ms, c.modeled_ms) for c in idle
    )
    if error_ms is None or results.host.noisy or results.environment.get("service") == "real":
        return ""
    tight = [c for c in idle if not c.guard and c.budget_ms - c.modeled_ms < error_ms]
    names = [
        arm_name(arm.name)
        for arm in results.arms
        if arm.late > _OFTEN * arm.sent
        and sum(c.late for c in tight if c.arm == arm.name) >= _MOSTLY * (arm.late + arm.lost)
    ]
    if not names:
        return ""
    return (
        f"{listing(names)} {'were' if names[1:] else 'was'} late because the placements leave less "
        f"slack than the testbed's {number(error_ms)} ms error."
    )


def _costed(results: Results) -> list[ArmResult]:
    """Conditions all cost the same, and the arms of the live lab were not given the same work."""
    if results.disturbed_arms or results.experiment == "demo":
        return []
    return [arm for arm in results.arms if arm.accepted]


def _cores(arm: ArmResult, first: ArmResult) -> str:
    return f"{arm.shared_cores} ({signed_percent(change(arm.shared_cores, first.shared_cores))})"


def _cost(results: Results) -> str:
    if not (arms := _costed(results)):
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
    costs = [f"{arm_name(first.name)} used {count(first.shared_cores, 'core')}"]
    costs += [f"{arm_name(arm.name)} {_cores(arm, first)}" for arm in others]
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


def _protection(results: Results, arm: ArmResult) -> str:
    chains = results.accepted(arm.name)
    exposed = sorted({" - ".join(sorted(link)) for c in chains for link in c.exposed_links})
    safe = sum(not chain.exposed_links for chain in chains)
    sentence = (
        f"Under {arm_name(arm.name)}, {safe} of {count(len(chains), 'chain')} would survive any "
        "one cut"
    )
    if exposed:
        named = [label(link, 48) for link in exposed[:_MAX_NAMED_LINKS]]
        more = len(exposed) - len(named)
        sentence += f"; there is no way around {listing(named + [f'{more} more'] * bool(more))}"
    return f"{sentence}. The model counts the slower of two paths, and a packet takes the faster."


def _prediction(results: Results) -> str:
    usual, worst = error_range(chain.error for chain in results.undisturbed())
    if usual is None:
        return ""
    return (
        f"Against the prediction, which adds the testbed's calibrated overhead to the model, the "
        f"median chain was {percent(usual)} off and the worst {percent(worst)}."
    )


def _deployment(results: Results) -> str:
    timed = [chain for chain in results.accepted() if chain.deploy_ms]
    if not timed:
        return ""
    usual_s, longest_s = percentiles((chain.deploy_ms / 1e3 for chain in timed), (50, 100))
    return (
        f"The median chain was live {number(usual_s)} s after its request, and the slowest after "
        f"{number(longest_s)} s. Placing it and installing its rules took a median "
        f"{number(median(chain.place_ms for chain in timed), 1)} ms."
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
