"""Writes what the live lab has measured as ordinary result folders."""

import os
import sys
import threading
import time
from pathlib import Path

from detsfc.experiments.dashboard import limits
from detsfc.experiments.dashboard.errors import Conflict
from detsfc.experiments.dashboard.recording import Recording
from detsfc.experiments.dashboard.schema import Saved
from detsfc.experiments.lab.journal import Journal
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.results import saving as results
from detsfc.experiments.results.rescue import store
from detsfc.experiments.studies.conducting import unproven

_NICENESS = 10


class Saver:
    """``first`` is a folder that was claimed at the start. Later ones go into ``out``."""

    def __init__(
        self, lab: Lab, recording: Recording, journal: Journal, out: Path | None, first: Path | None
    ) -> None:
        self._lab, self._recording, self._journal = lab, recording, journal
        self._out, self._first = out, first
        self._began_ns = time.time_ns()
        self._count = 0
        self._lock = threading.Lock()

    def save(self) -> Saved:
        """For a lab that is running. The report is drawn by a process that yields to it."""
        if not self._lock.acquire(blocking=False):
            raise Conflict("the results are just being saved")
        try:
            if self._count >= limits.MAX_SAVES:
                raise Conflict(f"one demo saves at most {limits.MAX_SAVES} result folders")
            for chain in list(self._lab.chains.values()):
                with chain.lock:
                    if self._lab.chains.get(chain.id) is chain:
                        self._lab.note_counters(chain)
            folder, probes, failure = self.store()
            self._count += 1
            words = [sys.executable, "-m", "detsfc.experiments", "report", str(folder)]
            drawing = self._lab.emulator.owner.spawn("report", words)
            os.setpriority(os.PRIO_PROCESS, drawing.pid, _NICENESS)
            report = None if drawing.wait() else str(folder / "report.html")
        finally:
            self._lock.release()
        self._journal.add("saved", f"{probes:,} probes are saved in {folder}")
        if failure:
            self._journal.add("error", failure)
        if report is None:
            why = self._lab.emulator.owner.last_words("report")
            self._journal.add("error", f"the report could not be drawn: {why}")
        return Saved(folder=str(folder), report=report, probes=probes)

    def store(self, failure: str | None = None) -> tuple[Path, int, str | None]:
        """Writes the results, and returns the folder, the count of probes and what went wrong."""
        measurement = self._recording.snapshot(self._began_ns)
        measurement.environment["elapsed_s"] = (time.time_ns() - self._began_ns) / 1e9
        measurement.findings["events"] = self._journal.after()
        measurement.failure = failure or unproven(measurement)
        first, self._first = self._first, None
        folder, _ = store(measurement, lambda: first or results.new_folder(self._out, "demo"))
        probes = sum(len(run.samples) for run in measurement.chains)
        return folder.absolute(), probes, measurement.failure
