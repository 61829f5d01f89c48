"""What the first release stored, or made of what users stored, stays as it was.

The files beside this one are its examples and its output. Never update them. Its emulated run is
in tests/experiments/report/format_1.
"""

import json
import shutil
from pathlib import Path

import pytest

from detsfc.experiments.cli import main
from detsfc.experiments.scenario.file import load_scenario, scenario_to_dict

HERE = Path(__file__).parent
SCENARIOS = HERE / "scenarios"
SETTINGS = json.loads((HERE / "settings.json").read_text())
FIGURES = {"ablation", "acceptance", "profit", "rejections", "resources", "sweep"}


def detsfc(*words):
    with pytest.raises(SystemExit) as exited:
        main(list(map(str, words)))
    assert exited.value.code == 0


def known_part(now, before):
    """``now`` without the keys that are new."""
    if isinstance(before, dict):
        return {key: known_part(now[key], before[key]) for key in before}
    if isinstance(before, list):
        return [known_part(*pair) for pair in zip(now, before, strict=True)]
    if isinstance(now, str) and now.startswith(str(SCENARIOS)):
        return f"HERE/{Path(now).relative_to(SCENARIOS).as_posix()}"
    return now


@pytest.mark.parametrize("file", SETTINGS)
def test_a_scenario_means_what_it_meant(file):
    now = scenario_to_dict(load_scenario(SCENARIOS / file))
    assert known_part(now, SETTINGS[file]) == SETTINGS[file]


def test_place_prints_what_it_printed(capsys):
    detsfc("place", SCENARIOS / "requests.csv", "--topology", SCENARIOS / "ring.csv", "--json")
    before = json.loads((HERE / "place.json").read_text())
    assert known_part(json.loads(capsys.readouterr().out), before) == before


def test_a_simulation_is_drawn_and_left_as_it_was(tmp_path):
    folder = shutil.copytree(HERE / "simulation", tmp_path / "run")
    detsfc("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    for profit in ("1,743", "1,352", "1,744"):
        assert profit in page
    assert {path.stem for path in folder.glob("figures/*.pdf")} >= FIGURES
    for path in (HERE / "simulation").iterdir():
        assert (folder / path.name).read_bytes() == path.read_bytes()
