"""The figure of each named experiment. Each is None if the run ended before it had data."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from detsfc.experiments.report import style
from detsfc.experiments.report.figures.legend import Entry, add_legend, key
from detsfc.experiments.report.findings import jitter_series
from detsfc.experiments.report.wording import arm_name, label
from detsfc.experiments.results.reader import StoredRun
from detsfc.experiments.results.statistics import percentiles

_MAX_NAMED_LANES = 40
_MAX_NAMED_FAULTS = 10
_OUTCOMES = ("On time", "Late", "Lost")
_OUTCOME_COLOURS = ("#b9c7d6", "#e69f00", style.ALARM)


def experiment_figure(run: StoredRun) -> Figure | None:
    draw = _FIGURES.get(run.results.experiment)
    return draw(run) if draw else None


def _jitter(run: StoredRun) -> Figure | None:
    series = jitter_series(run.results)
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


def _conditions(run: StoredRun) -> Figure | None:
    if not run.probed:
        return None
    arms = run.results.arms
    figure = style.new_figure(1.1 + 0.36 * len(arms))
    loads = {load.arm: load for load in run.findings.cross_traffic}
    ratios = [2.6, 1.0] + [1.3] * bool(loads)
    latency, delivery, *rest = figure.subplots(1, len(ratios), sharey=True, width_ratios=ratios)
    shown = [100.0]
    for y, arm in enumerate(arms):
        shares = [
            100 * probe.latency_ms / chain.budget_ms
            for chain, probes in run.probed
            if chain.arm == arm.name
            for probe in probes
            if probe.latency_ms
        ]
        if shares:
            p05, p25, p50, p75, p95, p99 = (
                value or 0 for value in percentiles(shares, (5, 25, 50, 75, 95, 99))
            )
            latency.hlines([y, y], [p05, p25], [p95, p75], color=style.colour(y), lw=[1, 8])
            latency.plot([p50], [y], "|", color=style.INK, markersize=11, markeredgewidth=1.2)
            latency.plot([p99], [y], "d", color=style.INK, markersize=3)
            shown += [p05, p99]
        if arm.sent:
            parts = [100 * n / arm.sent for n in (arm.received - arm.late, arm.late, arm.lost)]
            delivery.barh(y, parts, 0.5, left=[0, parts[0], 100 - parts[2]], color=_OUTCOME_COLOURS)
        if load := loads.get(arm.name):
            rest[0].barh(y, load.offered_mbps, 0.5, color=style.FAINT)
            rest[0].barh(y, load.carried_mbps, 0.22, color=style.INK)
            rest[0].vlines(load.link_mbps, y - 0.5, y + 0.5, color=style.INK, lw=0.7, ls=":")
    latency.axvline(100, color=style.INK, linewidth=0.7, zorder=1.9)
    style.show_all(latency, "x", shown)
    latency.set(xlabel="Latency (% of budget)", ylim=(len(arms) - 0.5, -0.5))
    latency.set_yticks(range(len(arms)), [textwrap.fill(arm_name(arm.name), 24) for arm in arms])
    delivery.set(xlabel="Probes (%)", xlim=(0, 100))
    entries = [key("Median", marker="|", markersize=8), key("p99", marker="d", markersize=3)]
    entries.append(key("Budget", linestyle="-", linewidth=0.7))
    for name, colour in zip(_OUTCOMES, _OUTCOME_COLOURS, strict=True):
        entries.append((name, Patch(color=colour)))
    if rest:
        rest[0].set_xlabel("Cross traffic (Mbit/s)")
        entries += [("Offered", Patch(color=style.FAINT)), ("Carried", Patch(color=style.INK))]
        entries.append(key("Link rate", linestyle=":", linewidth=0.7))
    for axes in (latency, delivery, *rest):
        axes.grid(False, axis="y")
        axes.tick_params(axis="y", length=0)
    add_legend(figure, entries)
    return figure


def _tidal(run: StoredRun) -> Figure | None:
    timeline = run.findings.timeline
    if not timeline:
        return None
    figure = style.new_figure(2.4)
    live, decided = figure.subplots(1, 2)
    seconds = [point.seconds for point in timeline]
    live.step(seconds, [point.live for point in timeline], where="post")
    decided.step(seconds, [p.requests for p in timeline], where="post", color=style.GREY, ls="--")
    decided.step(seconds, [p.accepted for p in timeline], where="post", color=style.colour(0))
    decided.legend(["Arrived", "Accepted"], loc="upper left")
    live.set(title="(a) Chains live", ylabel="Chains")
    decided.set(title="(b) Requests so far", ylabel="Requests")
    for axes in (live, decided):
        axes.set(xlabel="Time into the replay (s)", xlim=(0, None), ylim=(0, None))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def _lanes(run: StoredRun) -> Figure | None:
    """One lane for each chain, with what became of each of its probes."""
    if not run.probed:
        return None
    # A chain keeps its lane when it moves, or when its buffer is switched.
    ids = list(dict.fromkeys(chain.id for chain, _ in run.probed))
    lanes = len(ids)
    figure = style.new_figure(min(6.5, 1.5 + 0.2 * lanes))
    axes = figure.subplots()
    outcomes: list[list[tuple[float, int]]] = [[], [], []]
    for chain, probes in run.probed:
        y = ids.index(chain.id)
        for probe in probes:
            outcome = 2 if probe.latency_ms is None else int(probe.latency_ms > chain.budget_ms)
            outcomes[outcome].append((probe.sent_s, y))
    entries: list[Entry] = []
    for name, colour, points in zip(_OUTCOMES, _OUTCOME_COLOURS, outcomes, strict=True):
        entries.append((name, Patch(color=colour)))
        if points:
            size, crowded = min(9, 300 / lanes), len(points) > style.MAX_VECTOR_POINTS
            axes.plot(*zip(*points, strict=True), "|", color=colour, ms=size, rasterized=crowded)
    _mark_faults(axes, run)
    named = range(0, lanes, math.ceil(lanes / _MAX_NAMED_LANES))
    axes.set_yticks(named, [label(ids[y], 16) for y in named])
    axes.set(xlabel="Time since the first probe (s)", ylabel="Chain", ylim=(lanes - 0.3, -0.7))
    axes.grid(False, axis="y")
    for number, fault in enumerate(run.findings.faults[:_MAX_NAMED_FAULTS], 1):
        entries.append(key(f"{number}: {fault.fault}", linestyle="--", linewidth=0.7))
    add_legend(figure, entries)
    return figure


def _mark_faults(axes: Axes, run: StoredRun) -> None:
    above = axes.get_xaxis_transform()
    for index, fault in enumerate(run.findings.faults, 1):
        at_s = (fault.at_ns - (run.results.started_ns or fault.at_ns)) / 1e9
        axes.axvline(at_s, color=style.INK, linewidth=0.7, linestyle="--")
        axes.text(at_s, 1.01, str(index), transform=above, ha="center", va="bottom")


_FIGURES: dict[str, Callable[[StoredRun], Figure | None]] = {
    "jitter": _jitter,
    "pinning": _conditions,
    "congestion": _conditions,
    "tidal": _tidal,
    "failure": _lanes,
    "demo": _lanes,
}
