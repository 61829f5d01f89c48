"""Runs ``detsfc run`` as a user would, several times, and sets figures beside their targets."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from detsfc.errors import DetsfcError
from detsfc.experiments.bootstrap import prepare_host
from detsfc.experiments.report.console import say

RUNS = 4


@dataclass(frozen=True)
class Outcome:
    """``memory_gb`` is the greatest fall of the host's free memory, so Docker's share counts."""

    results: dict[str, Any]
    seconds: float
    memory_gb: float

    def chains(self, **wanted: object) -> list[dict[str, Any]]:
        """The accepted chains that have these values."""
        return [
            chain
            for chain in self.results["chains"]
            if chain["accepted"] and all(chain[key] == value for key, value in wanted.items())
        ]

    def lost(self, **wanted: object) -> int:
        return sum(chain["lost"] for chain in self.chains(**wanted))


@dataclass(frozen=True)
class Figure:
    name: str
    measure: Callable[[Outcome], float | None]
    at_most: float | None = None
    at_least: float | None = None


@dataclass(frozen=True)
class Row:
    """A figure's value in each run."""

    name: str
    values: Sequence[float | None]
    at_most: float | None = None
    at_least: float | None = None

    def met_by(self, value: float | None) -> bool:
        return (
            value is not None
            and (self.at_most is None or value <= self.at_most)
            and (self.at_least is None or value >= self.at_least)
        )


def compare(arguments: Sequence[str], figures: Sequence[Figure]) -> None:
    """Prints a row for each figure, with a column for each run."""
    prepare_host(say)
    outcomes = []
    for number in range(1, RUNS + 1):
        say(f"Run {number} of {RUNS}: detsfc run {' '.join(arguments)}")
        outcomes.append(_run(arguments))
    print_table(
        [Row(f.name, [_value(f, o) for o in outcomes], f.at_most, f.at_least) for f in figures]
    )


def print_table(rows: Sequence[Row]) -> None:
    width = max(len(row.name) for row in rows)
    for row in rows:
        cells = "".join(f" {'-' if value is None else f'{value:.4g}':>9}" for value in row.values)
        bounds = (("at least", row.at_least), ("at most", row.at_most))
        if target := " and ".join(f"{word} {at:g}" for word, at in bounds if at is not None):
            cells += f"   {target}: met in {sum(map(row.met_by, row.values))} of {len(row.values)}"
        print(f"{row.name:{width}}{cells}")


HOST_FIGURES = (
    Figure("host stalled, % of the time", lambda o: 100 * o.results["host"]["stalled_share"]),
)


def _value(figure: Figure, outcome: Outcome) -> float | None:
    try:
        return figure.measure(outcome)
    except (TypeError, ValueError, ZeroDivisionError, LookupError):  # The run has no such figure.
        return None


def _run(arguments: Sequence[str]) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch:
        out, log = Path(scratch, "out"), Path(scratch, "log")
        command = [sys.executable, "-m", "detsfc.experiments", "run", *arguments, "--out", str(out)]
        before = least = psutil.virtual_memory().available
        began = time.monotonic()
        with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
            while process.poll() is None:
                least = min(least, psutil.virtual_memory().available)
                time.sleep(0.5)
        seconds = time.monotonic() - began
        if process.returncode:
            raise DetsfcError(f"the run failed: {log.read_text().strip().splitlines()[-1]}")
        results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    return Outcome(results, seconds, (before - least) / 1e9)
