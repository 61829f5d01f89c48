"""Eq. 10 against real software: profiled at one packet size, and measured at others."""

from __future__ import annotations

import statistics
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from detsfc.equations import frame_processing_ms
from detsfc.errors import InputError
from detsfc.experiments.report import style
from detsfc.experiments.report.console import say
from detsfc.experiments.report.figures.legend import add_legend, key
from detsfc.experiments.report.topic import Table
from detsfc.experiments.report.wording import label, listing, number, signed_percent
from detsfc.experiments.results.format import Results
from detsfc.experiments.results.reader import StoredRun, findings_of
from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import steps
from detsfc.experiments.studies.definition import ONE_ARM, Study
from detsfc.model import DEFAULT_CHAIN, REAL_KINDS, Request, Vnf

if TYPE_CHECKING:
    from detsfc.experiments.lab.lab import Lab

_RATES_MBPS = (3, 12, 48)
_SIZES = (128, 256, 512, 1024, 1500)
_TOLERANCE = 0.25
_LOAD = 0.9
_MOST_PACKETS_A_SECOND = 3000
"""Through the live chain. With more, a small host's switches and proxies would be measured."""
_MOST_PACKETS_A_FRAME = 2000


@dataclass(frozen=True)
class Timing:
    """One VNF alone on one core, given a frame of traffic at once."""

    vnf: str
    rate_mbps: float
    packet_bytes: int
    packets: int
    modeled_ms: float
    measured_ms: float | None

    @property
    def ratio(self) -> float:
        return (self.measured_ms or 0) / self.modeled_ms

    @property
    def holds(self) -> bool:
        return abs(self.ratio - 1) <= _TOLERANCE


def prepare(scenario: Scenario, requests: list[Request]) -> list[Request]:
    model, request = scenario.model, requests[0]
    if scenario.emulation.service != "real" or len(requests) > 1:
        raise InputError("run real takes one request, and the service 'real'")
    if model.frame_ms * max(_RATES_MBPS) * 125 / min(_SIZES) > _MOST_PACKETS_A_FRAME:
        raise InputError(f"run real cannot send a frame of {model.frame_ms:g} ms at once")
    if not request.chain and model.chain == DEFAULT_CHAIN:
        request = replace(request, chain=REAL_KINDS)
    if model.chain_of(request)[0].kind == "layer1":
        raise InputError("run real tests Eq. 10, and layer 1 follows Eq. 9: leave it out")
    return [request]


def run(lab: Lab, requests: list[Request]) -> None:
    chain = lab.scenario.model.chain_of(requests[0])
    profiled = {vnf: _profile(lab, vnf) for vnf in dict.fromkeys(chain)}
    request = replace(requests[0], chain=tuple(profiled[vnf] for vnf in chain))
    for arm, rate_mbps in product(lab.scenario.arms, _RATES_MBPS):
        sizes = [size for size in _SIZES if rate_mbps * 125_000 / size <= _MOST_PACKETS_A_SECOND]
        if not sizes:
            continue
        names = [f"{size} bytes at {rate_mbps} Mbit/s" for size in sizes]
        names = [f"{steps.name(arm)}, {name}" for name in names] if lab.scenario.arms[1:] else names
        for live in steps.deploy(lab, [replace(request, rate_mbps=rate_mbps)], arm, names[0]):
            for name, size in zip(names, sizes, strict=True):
                live.switch_run(name)
                if size > lab.scenario.model.packet_bytes:  # Probes then queue behind the load.
                    lab.measurement.disturbed_arms.append(name)
                with live.loaded(lab.scenario.emulation.load or _LOAD, size):
                    steps.probe(lab, [live], 0)


def _profile(lab: Lab, vnf: Vnf) -> Vnf:
    from detsfc.experiments.profiling.frames import time_frames

    say(f"Profiling {vnf.name}, and timing it on frames of other rates and packet sizes")
    model, findings = lab.scenario.model, lab.measurement.findings
    grid = list(product(_RATES_MBPS, _SIZES))
    frames = [(max(round(rate * model.frame_ms * 125 / size), 1), size) for rate, size in grid]
    vnf, times_ms = time_frames(lab, vnf, frames)
    findings.setdefault("cycles_per_bit", {})[vnf.name] = vnf.cycles_per_bit
    for (rate_mbps, size), (packets, _), measured_ms in zip(grid, frames, times_ms, strict=True):
        exact_mbps = packets * size / 125 / model.frame_ms  # A frame has whole packets.
        modeled_ms = frame_processing_ms(model, vnf.cycles_per_bit, exact_mbps, 1)
        timing = Timing(vnf.name, rate_mbps, size, packets, modeled_ms, measured_ms)
        findings.setdefault("frames", []).append(timing)
    return vnf


def finding(results: Results) -> list[str]:
    if not (timings := _timings(results)):
        return []
    by_size = _grouped(timings, "packet_bytes")
    sizes = [str(size) for size, its in by_size.items() if abs(_usual(its) - 1) <= _TOLERANCE]
    held = sum(timing.holds for timing in timings)
    sentences = [
        f"Eq. 10 held to {_TOLERANCE:.0%} for {held} of {len(timings)} frames, "
        + (f"mostly with packets of {listing(sizes)} bytes." if sizes else "at no packet size."),
        f"In the median, measured over modeled time was {_course(by_size, 'bytes')}.",
    ]
    profiled = results.scenario.get("model", {}).get("packet_bytes")
    if at_profile := by_size.get(profiled):
        by_rate = _grouped(at_profile, "rate_mbps")
        sentences[-1] += f" At the profiled size it was {_course(by_rate, 'Mbit/s')}."
    if costs := [_costs(name, its) for name, its in _grouped(timings, "vnf").items() if its[3:]]:
        sentences.append(f"Eq. 10 charges for bits alone. In a fit, {'; '.join(costs)}.")
    if live := _live(results):
        modeled, measured = zip(*live, strict=True)
        sentences.append(
            f"In the live chain Eq. 11 gave the VNFs {_span(modeled)} ms. A packet spent "
            f"{_span(measured)} ms in them and their proxies, which take each packet as it comes "
            "and wait for no frame."
        )
    behind = [c.model_error for c in results.accepted() if c.arm in results.disturbed_arms]
    if errors := [error for error in behind if error is not None]:
        sentences[-1] += (
            " Eq. 13 knows one packet size. Among larger packets, which they cannot overtake, the "
            f"probes' latency was up to {signed_percent(max(errors))} off the model."
        )
    return sentences


def _course(groups: dict[Any, list[Timing]], unit: str) -> str:
    low, high = min(groups), max(groups)
    return " and ".join(f"{_usual(groups[at]):.2g} at {at:g} {unit}" for at in (low, high))


def _costs(name: str, timings: list[Timing]) -> str:
    """By least squares on the relative error, as the frames' times span a wide range."""
    terms = np.array([(1, t.packets, t.packets * t.packet_bytes * 8 / 1000) for t in timings])
    times_us = np.array([[1000 * max(each.measured_ms or 0, 1e-6)] for each in timings])
    fit = np.linalg.lstsq(terms / times_us, np.ones(len(timings)), rcond=None)[0].clip(0)
    return "{} takes {:.0f} µs a frame, {:.2f} µs a packet and {:.3f} ns a bit".format(
        label(name), *fit
    )


def table(results: Results) -> Table:
    header = ["VNF, rate", *(f"{size} bytes" for size in _SIZES)]
    rows: dict[str, list[str]] = {}
    for each in findings_of(results, "frames", list[Timing]) or ():
        cell = f"{number(each.measured_ms, 3)} / {number(each.modeled_ms, 3)}"
        mark = " \N{CHECK MARK}" if each.holds else ""
        rows.setdefault(f"{label(each.vnf)}, {each.rate_mbps:g} Mbit/s", []).append(cell + mark)
    return [header, *([name, *cells] for name, cells in rows.items())]


def figure(run: StoredRun) -> Figure | None:
    if not (by_vnf := _grouped(_timings(run.results), "vnf")):
        return None
    figure = style.new_figure(2.9)
    panels = figure.subplots(1, len(by_vnf), sharex=True, sharey=True, squeeze=False)[0]
    entries = {}
    for axes, (name, timings) in zip(panels, by_vnf.items(), strict=True):
        axes.axhspan(1 - _TOLERANCE, 1 + _TOLERANCE, color=style.FAINT, zorder=0)
        axes.axhline(1, color=style.INK, linewidth=0.7, linestyle=":")
        for index, (rate_mbps, its) in enumerate(_grouped(timings, "rate_mbps").items()):
            look: dict[str, Any] = {"color": style.colour(index), "marker": style.marker(index)}
            axes.plot([each.packet_bytes for each in its], [each.ratio for each in its], **look)
            entries[rate_mbps] = key(f"{rate_mbps:g} Mbit/s", linestyle="-", **look)
        axes.set(title=label(name), xlabel="Packet size (bytes)", xscale="log", yscale="log")
        style.plain_log_ticks(axes.yaxis, (1.0, 2.0, 5.0))
        axes.set_xticks(_SIZES, map(str, _SIZES))
        axes.set_xticks([], minor=True)
    panels[0].set_ylabel("Measured / Eq. 10")
    add_legend(figure, [*entries.values(), key("Eq. 10", linestyle=":", linewidth=0.7)])
    return figure


def measures(results: Results) -> dict[str, float]:
    held = [timing.holds for timing in _timings(results)]
    return {"Frames for which Eq. 10 held (%)": 100 * statistics.mean(held)} if held else {}


def _timings(results: Results) -> list[Timing]:
    timings = findings_of(results, "frames", list[Timing]) or ()
    return [each for each in timings if each.measured_ms is not None and each.modeled_ms > 0]


def _live(results: Results) -> list[tuple[float, float]]:
    """For each condition, the modeled and the measured time in the chain's VNFs."""
    vnfs = ([s for s in c.stages if s.kind == "vnf"] for c in results.undisturbed() if c.received)
    return [
        (sum(s.modeled_ms for s in stages), sum(s.median_ms or 0 for s in stages))
        for stages in vnfs
    ]


def _grouped(timings: Iterable[Timing], field: str) -> dict[Any, list[Timing]]:
    groups: dict[Any, list[Timing]] = {}
    for timing in timings:
        groups.setdefault(getattr(timing, field), []).append(timing)
    return groups


def _usual(timings: Iterable[Timing]) -> float:
    return statistics.median(timing.ratio for timing in timings)


def _span(values: tuple[float, ...]) -> str:
    return " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))


STUDY = Study(
    title="The paper's CPU model against real software",
    preset={"chains": 1, "arms": ONE_ARM, "service": "real"},
    prepare=prepare,
    run=run,
    finding=finding,
    figure=figure,
    caption="Each VNF is profiled at the scenario's packet size, which gives Eq. 10 its cycles a "
    "bit. It then gets one frame of UDP traffic at once, alone on one core and with no proxy. "
    f"Within the grey band, Eq. 10 holds to {_TOLERANCE:.0%}.",
    table=table,
    note="Measured / modeled time for one frame, in ms, with a mark where Eq. 10 holds. A frame "
    "of which the VNF lost packets has no time. Eq. 10's gain from more cores is not tested. The "
    f"live chains below are placed with the profiled figures, and carry {_LOAD:.0%} of their rate, "
    "or the scenario's load if it has one.",
    measures=measures,
)
