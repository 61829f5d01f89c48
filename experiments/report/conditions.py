"""Compares the same chains under several conditions: an undisturbed one, then disturbed ones."""

from dataclasses import dataclass

from detsfc.experiments.report.topic import Table
from detsfc.experiments.report.wording import arm_name, count, number, percent, signed_percent
from detsfc.experiments.results.format import AcceptedChain, ArmResult, Results
from detsfc.experiments.results.statistics import change, median

CAPTION = (
    "The chains under each condition. A box spans the quartiles of all probes received, and its "
    "line p05 to p95."
)
NOTE = "Times are those of the median chain. A change compares each chain with itself undisturbed."


@dataclass(frozen=True)
class _Condition:
    arm: ArmResult
    median_ms: float | None
    p99_ms: float | None
    median_change: float | None
    p99_change: float | None


def compared(results: Results, cause: str, *cases: str) -> list[str]:
    """``cases`` name the conditions after the first, in which ``cause`` is at work."""
    conditions = _conditions(results)
    rows = [row for row in conditions if row.arm.sent]
    moves = [
        f"by {signed_percent(row.median_change)} {case}"
        if row.median_change is not None
        else f"by an unknown amount {case}"
        for row, case in zip(conditions[1:], cases, strict=False)
        if row.arm.sent
    ]
    if not moves or rows[0].median_ms is None:
        return []
    return [f"{cause} moved the median latency {', and '.join(moves)}.", *map(_tail, rows)]


def table(results: Results) -> Table:
    header = ["Condition", "Median (ms)", "Change", "p99 (ms)", "Change", "Jitter (ms)"]
    return [[*header, "On time", "Lost"]] + [
        [
            arm_name(row.arm.name),
            *(number(row.median_ms), signed_percent(row.median_change)),
            *(number(row.p99_ms), signed_percent(row.p99_change)),
            *(number(row.arm.jitter_ms), percent(row.arm.on_time)),
            f"{row.arm.lost} of {row.arm.sent}",
        ]
        for row in _conditions(results)
    ]


def _conditions(results: Results) -> list[_Condition]:
    rows, calm = [], dict[str, AcceptedChain]()
    for arm in results.arms:
        chains = results.accepted(arm.name)
        pairs = [(chain, calm[chain.id]) for chain in chains if chain.id in calm]
        if arm.name not in results.disturbed_arms:
            pairs, calm = [], {chain.id: chain for chain in chains}
        rows.append(
            _Condition(
                arm,
                median(chain.median_ms for chain in chains),
                median(chain.p99_ms for chain in chains),
                median(change(chain.median_ms, before.median_ms) for chain, before in pairs),
                median(change(chain.p99_ms, before.p99_ms) for chain, before in pairs),
            )
        )
    return rows


def _tail(row: _Condition) -> str:
    arm = row.arm
    if row.p99_ms is None:
        return f"Under “{arm_name(arm.name)}”, every probe was lost."
    return (
        f"Under “{arm_name(arm.name)}”, the median was {number(row.median_ms, 1)} ms, the 99th "
        f"percentile {number(row.p99_ms, 1)} ms, and the loss {arm.lost:,} of "
        f"{count(arm.sent, 'probe')}."
    )
