"""format_1/ is a real run of the first release. Never update it: every release must open it.

It has three arms of two chains on four switches. Only the path of its topology was shortened.
"""

import csv
import json
import shutil
import statistics
from pathlib import Path

import pytest

from detsfc.experiments.cli import main

STORED = Path(__file__).parent / "format_1"


def test_a_folder_of_the_first_release_is_drawn_and_left_as_it_was(tmp_path, capsys):
    folder = shutil.copytree(STORED, tmp_path / "run")
    with pytest.raises(SystemExit) as exited:
        main(["report", str(folder)])
    assert exited.value.code == 0
    printed = capsys.readouterr().out
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert printed.endswith(f"Report: {folder / 'report.html'}\n")
    assert "above modeled for the median chain" in printed
    assert "source \N{RIGHTWARDS ARROW} firewall" in page
    assert "Det-SFCD with guard and buffer" in page

    with (STORED / "samples.csv").open(newline="") as file:
        probes = list(csv.DictReader(file))
    assert len(probes) == 60
    for index in range(len(json.loads((STORED / "results.json").read_text())["chains"])):
        median_ns = statistics.median(
            int(probe["received_ns"]) - int(probe["sent_ns"])
            for probe in probes
            if int(probe["chain_index"]) == index
        )
        assert f"{median_ns / 1e6:.2f}" in printed
        assert f"{median_ns / 1e6:.2f}" in page
    figures = {path.stem for path in folder.glob("figures/*.pdf")}
    assert figures >= {"latency", "prediction", "stages", "distribution", "map", "timeline"}
    for path in STORED.iterdir():
        assert (folder / path.name).read_bytes() == path.read_bytes()
