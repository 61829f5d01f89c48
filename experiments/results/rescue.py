"""Saves a measurement somewhere else when its own folder has no room."""

import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from detsfc.errors import DetsfcError
from detsfc.experiments.results import saving
from detsfc.experiments.results.folder import new_folder, write_file
from detsfc.experiments.results.measurement import Measurement


def store(
    measurement: Measurement, claim: Callable[[], Path], pcap: bytes | None = None
) -> tuple[Path, dict[str, Any]]:
    """Saves into the folder that ``claim`` gives, or else wherever there is room.

    In the second case, the measurement's failure says why and where.
    """
    try:
        return _save(measurement, claim(), pcap)
    except DetsfcError as error:
        cause = f"{measurement.failure}; then {error}" if measurement.failure else str(error)
    # /dev/shm is memory, which still has room when the only disk is full.
    for parent in map(Path, (os.environ.get("TMPDIR") or "/var/tmp", "/tmp", "/dev/shm")):
        refuge = parent / f"detsfc-{secrets.token_hex(6)}"
        measurement.failure = f"{cause}. The results are in {refuge} instead"
        try:
            return _save(measurement, new_folder(refuge, "run"), pcap)
        except DetsfcError:
            shutil.rmtree(refuge, ignore_errors=True)
    raise DetsfcError(f"{cause}, and no temporary folder has room either")


def _save(measurement: Measurement, folder: Path, pcap: bytes | None) -> tuple[Path, Any]:
    document = saving.save(measurement, folder)
    if pcap:
        write_file(folder / "probes.pcap", pcap)
    return folder, document
