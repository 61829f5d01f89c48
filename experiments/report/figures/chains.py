"""Figures with one slot for each chain: its latency, and where that time went."""

from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from detsfc.experiments.report import style
from detsfc.experiments.report.figures.legend import Entry, add_legend, arm_keys, arm_looks, key
from detsfc.experiments.report.figures.slots import Row, chain_rows
from detsfc.experiments.results.format import AcceptedChain, RejectedChain, Results
from detsfc.experiments.results.statistics import difference

_Part = tuple[str, str]
_LINKS: _Part = ("Virtual links", "#9aa1aa")
_BUFFER: _Part = ("Buffer", "#d5ebe2")
_UNSTAMPED: _Part = ("Not stamped", "#eadfc8")


def latency_figure(results: Results) -> Figure:
    figure, rows = chain_rows(results.chains)
    chains = results.accepted()
    # One stalled chain must not flatten all the others: its whisker may leave the panel.
    needed_ms = max(max(c.budget_ms, c.predicted_ms, c.median_ms or 0) for c in chains)
    top_ms = max(
        min(max(chain.p95_ms or 0 for chain in chains), 1.5 * needed_ms),
        needed_ms,
        *(chain.budget_ms for chain in results.chains),
    )
    for row in rows:
        _draw_latencies(row, results)
        row.axes.set_ylim(0, 1.06 * top_ms)
    entries = [
        *arm_keys(results, results.chains),
        key("Budget", linestyle="-", linewidth=0.7),
        key("Modeled", marker=".", color=style.GREY),
        key("Predicted", marker="+", markeredgewidth=0.7, markersize=5),
    ]
    if any(chain.hold for chain in chains):
        entries.append(key("Ahead of the buffer", marker="^", markerfacecolor="white"))
    if len(chains) < len(results.chains):
        entries.append(key("Rejected", marker="x"))
    add_legend(figure, entries)
    return figure


def _draw_latencies(row: Row, results: Results) -> None:
    axes, size = row.axes, min(4.5, max(1.8, 0.55 * row.slot_pt))
    shift = min(0.22, 3 / row.slot_pt)

    def dots(points: Sequence[tuple[float, float | None]], **look: Any) -> None:
        if known := [(x, y) for x, y in points if y is not None]:
            look = {"markersize": size, "markeredgewidth": 0.7, "zorder": 3, **look}
            axes.plot(*zip(*known, strict=True), linestyle="none", **look)

    dots([(x - shift, c.modeled_ms) for x, c in row.accepted], marker=".", color=style.GREY)
    dots(
        [(x - shift, chain.predicted_ms) for x, chain in row.accepted],
        marker="+",
        color=style.INK,
        markersize=1.2 * size,
    )
    for arm, look in arm_looks(results).items():
        own = [(x + shift, chain) for x, chain in row.accepted if chain.arm == arm]
        held = [(x, chain) for x, chain in own if chain.hold]
        spans = [(x, c.p05_ms, c.p95_ms) for x, c in own]
        spans += [(x, c.arrival_p05_ms, c.arrival_p95_ms) for x, c in held]
        if known := [span for span in spans if None not in span]:
            xs, lows, highs = zip(*known, strict=True)
            axes.vlines(xs, lows, highs, color=look["color"], linewidth=size / 4)
        dots([(x, c.arrival_median_ms) for x, c in held], markerfacecolor="white", **look)
        dots([(x, c.median_ms) for x, c in own], **look)
        dots(
            [(x, 0.04) for x, c in row.slots if isinstance(c, RejectedChain) and c.arm == arm],
            marker="x",
            color=look["color"],
            transform=axes.get_xaxis_transform(),
        )


def stage_figure(results: Results) -> Figure:
    chains = [chain for chain in results.accepted() if chain.received]
    figure, rows = chain_rows(chains)
    vnfs = list(dict.fromkeys(s.name for chain in chains for s in chain.stages if s.kind == "vnf"))
    top_ms = max(max(c.budget_ms, sum(ms for _, ms in _parts(c, vnfs))) for c in chains)
    drawn: dict[_Part, None] = {}
    for row in rows:
        boxes, colours = [], []
        half = min(0.42, 14 / row.slot_pt)
        for x, chain in row.accepted:
            low = 0.0
            for part, time_ms in _parts(chain, vnfs):
                high = low + time_ms
                boxes.append([(x - half, low), (x + half, low), (x + half, high), (x - half, high)])
                colours.append(part[1])
                drawn[part] = None
                low = high
        row.axes.add_collection(PolyCollection(boxes, facecolors=colours, linewidths=0))
        row.axes.set_ylim(-0.07 * top_ms if len(results.arms) > 1 else 0, 1.06 * top_ms)
        if len(results.arms) > 1:
            for arm, look in arm_looks(results).items():
                xs = [x for x, chain in row.slots if chain.arm == arm]
                size = min(4, 0.6 * row.slot_pt)
                row.axes.plot(xs, [-0.035 * top_ms] * len(xs), ls="none", ms=size, **look)
    entries: list[Entry] = [(name, Patch(color=colour)) for name, colour in drawn]
    entries.append(key("Budget", linestyle="-", linewidth=0.7))
    add_legend(figure, entries + (arm_keys(results, chains) if len(results.arms) > 1 else []))
    return figure


def _parts(chain: AcceptedChain, vnfs: list[str]) -> list[tuple[_Part, float]]:
    """A VNF has one shade, wherever it stands in a chain."""
    parts = []
    for stage in chain.stages:
        part = _LINKS
        if stage.kind == "vnf":
            shade = 0.86 - 0.66 * vnfs.index(stage.name) / max(len(vnfs) - 1, 1)
            part = stage.name, to_hex(colormaps["magma"](shade))
        if stage.median_ms is not None:
            parts.append((part, stage.median_ms))
    if len(parts) < len(chain.stages):
        rest_ms = difference(chain.unbuffered_ms, sum(ms for _, ms in parts))
        parts.append((_UNSTAMPED, max(0, rest_ms or 0)))
    if chain.buffer_ms is not None:
        parts.append((_BUFFER, chain.buffer_ms))
    return parts
