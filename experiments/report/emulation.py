"""Puts the report of an emulated run together."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import pairwise
from pathlib import Path

from matplotlib.figure import Figure

from detsfc.experiments.report import style
from detsfc.experiments.report.cautions import host_statement, small_print
from detsfc.experiments.report.figures.accuracy import accuracy_figure
from detsfc.experiments.report.figures.chains import latency_figure, stage_figure
from detsfc.experiments.report.figures.map import drawn_singly, map_figure
from detsfc.experiments.report.figures.probes import distribution_figure, timeline_figure
from detsfc.experiments.report.page import write_page
from detsfc.experiments.report.topic import Topic
from detsfc.experiments.report.verdict import verdict
from detsfc.experiments.results.format import Results, StageResult
from detsfc.experiments.results.host import LEAST_DELAY, MAX_DELAYED
from detsfc.experiments.results.reader import StoredRun
from detsfc.experiments.results.statistics import mean


@dataclass(frozen=True)
class _StageRow:
    """A stage, with the means over each arm's chains of modeled, predicted and measured time."""

    name: str
    by_arm: list[tuple[float | None, float | None, float | None]]


def write_report(run: StoredRun, folder: Path, topic: Topic) -> Path:
    results = run.results
    finding = topic.finding(results)
    drawings = {}
    for name, figure in _figures(run, topic):
        if (footnote := small_print(results)) and name != "map":
            style.add_footnote(figure, footnote)
        drawings[name] = style.save_figure(figure, folder, name)
    started = None
    if results.started_ns is not None:
        started = datetime.fromtimestamp(results.started_ns / 1e9, timezone.utc)
    return write_page(
        folder,
        Path(__file__).parent / "templates" / "run.html",
        topic=topic,
        started=started,
        results=results,
        verdict=verdict(results),
        finding=finding,
        host_statement=host_statement(results),
        table=topic.table(results),
        stage_rows=_stage_rows(results),
        rule_rows=_rule_rows(results),
        colours={arm.name: style.colour(index) for index, arm in enumerate(results.arms)},
        drawings=drawings,
        drawn_singly=drawn_singly(results),
        least_delay=LEAST_DELAY,
        max_delayed=MAX_DELAYED,
    )


def _figures(run: StoredRun, topic: Topic) -> list[tuple[str, Figure]]:
    results, figures = run.results, []
    if own := topic.figure(run):
        figures.append((results.experiment, own))
    if results.accepted():
        figures += [("latency", latency_figure(results)), ("map", map_figure(results))]
    if any(chain.received for chain in results.accepted()):
        figures += [("stages", stage_figure(results)), ("distribution", distribution_figure(run))]
    if accuracy := accuracy_figure(results):
        figures.append(("prediction", accuracy))
    if run.probed:
        figures.append(("timeline", timeline_figure(run)))
    return figures


def _rule_rows(results: Results) -> Counter[tuple[str, str, str]]:
    """What the real functions counted, by chain, VNF and rule."""
    rows: Counter[tuple[str, str, str]] = Counter()
    for chain in results.accepted():
        for vnf, counters in chain.counters.items():
            for name, count in counters.items():
                if name.startswith(("alert: ", "rule: ")) and isinstance(count, int):
                    rows[chain.id, vnf, name] += count
    return rows


def _stage_rows(results: Results) -> list[_StageRow]:
    """Chains may differ in their VNFs, so a row is a VNF, or a link between two, by name."""
    rows: dict[str, dict[str, list[StageResult]]] = {}
    for chain in (chain for chain in results.accepted() if chain.received):
        links = pairwise(["source", *(s.name for s in chain.stages if s.kind == "vnf"), "egress"])
        for stage in chain.stages:
            name = stage.name if stage.kind == "vnf" else " \N{RIGHTWARDS ARROW} ".join(next(links))
            rows.setdefault(name, {}).setdefault(chain.arm, []).append(stage)
    return [
        _StageRow(name, [_means(arms.get(arm.name, [])) for arm in results.arms if arm.received])
        for name, arms in rows.items()
    ]


def _means(stages: list[StageResult]) -> tuple[float | None, float | None, float | None]:
    return (
        mean(stage.modeled_ms for stage in stages),
        mean(stage.predicted_ms for stage in stages),
        mean(stage.median_ms for stage in stages),
    )
