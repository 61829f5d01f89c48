"""The report of a sweep. It claims a difference only where the interval leaves out zero."""

import json
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from detsfc.errors import InputError
from detsfc.experiments.report import style
from detsfc.experiments.report.figures.legend import add_legend, key
from detsfc.experiments.report.page import write_page
from detsfc.experiments.report.terminal import tell
from detsfc.experiments.report.verdict import MAX_WIDTH
from detsfc.experiments.report.wording import MISSING, aligned, arm_name, count, label, listing
from detsfc.experiments.results.estimates import Estimate
from detsfc.experiments.results.format import RESULTS_FILE
from detsfc.experiments.results.reader import validated
from detsfc.experiments.sweep.summary import MEASURES, Row, Summary

_COLUMNS = {
    "on_time": ("On time (%)", 100, 1),
    "accepted": ("Accepted (%)", 100, 1),
    "cores": ("Cores a chain", 1, 1),
    "median_ms": ("Latency (ms)", 1, 2),
    "model_error": ("Above modeled (%)", 100, 1),
    "jitter_ms": ("Jitter (ms)", 1, 2),
    "loss": ("Lost (%)", 100, 2),
}
"""For each measure: its title, the factor to its unit, and its decimals."""
_MORE = {True: "more", False: "less"}
_DRAWN = ("model_error", "on_time", "cores", "jitter_ms")


def show(folder: Path, document: dict[str, Any]) -> Path:
    """Prints the table and a few lines, and draws the page."""
    file = str(folder / RESULTS_FILE)
    summary = validated(Summary, document, file)
    for index, row in enumerate(summary.rows):
        points = {row.point, row.against.point if row.against else 0}
        if not points <= set(range(len(summary.points))) or not set(MEASURES) <= set(row.means):
            raise InputError(f"{file}, rows[{index}]: lacks a mean, or names an unknown point")
    header = ["Arm", "Runs", *(title for title, _, _ in _COLUMNS.values())]
    rows = [
        [_name(summary, row.point, row.arm), str(row.runs)]
        + [_interval(row.means[measure], *_COLUMNS[measure][1:]) for measure in _COLUMNS]
        for row in summary.rows
    ]
    accuracy, warnings = _accuracy(summary), _warnings(summary)
    claims = [claim for row in summary.rows if (claim := _claim(summary, row))]
    if rows:
        tell(["", *aligned([[line[0], line[2], *line[4:7]] for line in (header, *rows)])])
    synthetic = any("synthetic" in statement for statement in summary.service)
    lines = [accuracy, _basis(summary), *warnings[:2]]
    lines += ["Note: synthetic service time."] * synthetic
    tell(["", *(textwrap.shorten(line, MAX_WIDTH, placeholder=" ...") for line in lines)])
    tell(filter(None, [summary.slack]))
    return write_page(
        folder,
        Path(__file__).parent / "templates" / "sweep.html",
        summary=summary,
        statements=[accuracy, _basis(summary), *summary.service],
        warnings=warnings + summary.cautions,
        claims=claims,
        header=header,
        rows=rows,
        findings=[
            [f"{_setting(summary, index)} {name}".strip(), _interval(estimate, 1, 2)]
            for index, point in enumerate(summary.points)
            for name, estimate in point.findings.items()
        ],
        settings=[_setting(summary, point) for point in range(len(summary.points))],
        drawing=style.save_figure(_figure(summary), folder, "sweep") if rows else None,
    )


def _interval(estimate: Estimate, factor: float = 100, digits: int = 1, unit: str = "") -> str:
    if estimate.mean is None:
        return MISSING
    text = f"{estimate.mean * factor:,.{digits}f}"
    if estimate.ci95 is not None:
        text += f" \N{PLUS-MINUS SIGN} {estimate.ci95 * factor:.{digits}f}"
    return text + unit


def _setting(summary: Summary, point: int) -> str:
    values = summary.points[point].values.items()
    written = ((key, v if isinstance(v, str) else json.dumps(v)) for key, v in values)
    return ", ".join(f"{key}={label(value)}" for key, value in written)


def _name(summary: Summary, point: int, arm: str) -> str:
    return ", ".join(filter(None, (_setting(summary, point), arm_name(arm))))


def _accuracy(summary: Summary) -> str:
    errors = [point.model_error for point in summary.points if point.model_error.mean is not None]
    if not errors:
        return "No finished run measured a latency."
    errors.sort(key=lambda error: error.mean or 0)
    ends = dict.fromkeys(_interval(error, unit="%") for error in (errors[0], errors[-1]))
    return f"Measured latency lies {' to '.join(ends)} from modeled for the median chain."


def _basis(summary: Summary) -> str:
    if max((len(point.runs) for point in summary.points), default=0) < 2:
        return "One run gives no confidence interval, so no difference is claimed. Use --repeat."
    least, most = (pick(len(point.runs) for point in summary.points) for pick in (min, max))
    runs = f"{least} to {most}" if least < most else most
    return f"Figures are means of {runs} runs, with 95% confidence intervals."


def _warnings(summary: Summary) -> list[str]:
    asked, notes = summary.repeat * len(summary.points), []
    done = sum(len(point.runs) for point in summary.points)
    if done < asked:
        failed = f" {len(summary.failures)} failed; no mean includes them." * bool(summary.failures)
        notes.append(f"Only {done} of {count(asked, 'run')} finished.{failed}")
    if noisy := sum(len(point.noisy) for point in summary.points):
        notes.append(f"The host was noisy in {noisy} of {count(done, 'run')}, which still count.")
    if len(summary.environments) > 1:
        notes.append("The runs differ in host, datapath or runtime; see the environments.")
    return notes


def _claim(summary: Summary, row: Row) -> str:
    if (against := row.against) is None:
        return ""
    words: tuple[tuple[Estimate, str, Callable[[str, bool], str]], ...] = (
        (against.on_time, "share on time", lambda x, up: f"{x} points {_MORE[up]} on time"),
        (against.median_ms, "latency", lambda x, up: f"{x}% {_MORE[up]} latency"),
        (against.cores, "cores", lambda x, up: f"{x}% {'more' if up else 'fewer'} cores"),
    )
    shown, unknown = [], []
    for estimate, what, phrase in words:
        if estimate.mean is None or estimate.ci95 is None:
            continue
        if not estimate.includes_zero:
            size = _interval(Estimate(abs(estimate.mean), estimate.ci95))
            shown.append(phrase(size, estimate.mean > 0))
        else:
            unknown.append(what)
    found = [listing(shown), f"no difference shown in {listing(unknown)}" * bool(unknown)]
    base = _name(summary, against.point, against.arm)
    if against.point == row.point:
        base = arm_name(against.arm)
    subject = f"“{_name(summary, row.point, row.arm)}” against “{base}”"
    return f"{subject}: {'; '.join(filter(None, found))}." if any(found) else ""


def _figure(summary: Summary) -> Figure:
    figure = style.new_figure(4.4)
    panels = figure.subplots(2, 2, sharex=True)
    arms = list(dict.fromkeys(row.arm for row in summary.rows))
    looks = [{"color": style.colour(i), "marker": style.marker(i)} for i in range(len(arms))]
    for axes, measure in zip(panels.flat, _DRAWN, strict=True):
        title, factor, _ = _COLUMNS[measure]
        for row in summary.rows:
            estimate, index = row.means[measure], arms.index(row.arm)
            if estimate.mean is not None:
                x = row.point + (index - (len(arms) - 1) / 2) * min(0.15, 0.7 / len(arms))
                half = None if estimate.ci95 is None else factor * estimate.ci95
                axes.errorbar(x, factor * estimate.mean, half, lw=0.9, capsize=2, **looks[index])
        axes.set(ylabel=title, xlim=(-0.5, len(summary.points) - 0.5))
        axes.grid(False, axis="x")
        if measure == "model_error":
            axes.axhline(0, color=style.INK, linewidth=0.7, zorder=1.9)
        else:
            top = 104 if measure == "on_time" else axes.get_ylim()[1]
            axes.set_ylim(-0.03 * top, top)
    ticks = [_setting(summary, point).split(", ") for point in range(len(summary.points))]
    for axes in panels[1]:
        names = [", ".join(part.partition("=")[2] or part for part in tick) for tick in ticks]
        crowded = len(names) * max(map(len, names)) > 45
        axes.set_xticks(range(len(names)), names, rotation=90 * crowded)
        axes.set_xlabel(", ".join(summary.points[0].values))
    add_legend(figure, [key(arm, **look) for arm, look in zip(arms, looks, strict=True)])
    return figure
