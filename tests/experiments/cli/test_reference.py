import re
from pathlib import Path

import pytest

from detsfc.experiments.cli import main
from detsfc.experiments.cli.reference import reference

PAGE = Path(__file__).parents[3] / "docs" / "commands.md"


def test_the_command_reference_is_current():
    remedy = "run: python -m detsfc.experiments.cli.reference > docs/commands.md"
    assert PAGE.read_text(encoding="utf-8") == reference(), remedy


@pytest.mark.parametrize("command", ["run", "demo", "chains add", "simulate"])
def test_a_commands_section_has_every_flag_that_its_help_shows(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    shown = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
    flags = set(re.findall(r"--\w[\w-]*", shown)) - {"--help"}
    section = reference().split(f"## {command}\n")[1].split("\n## ")[0]
    assert flags and flags == set(re.findall(r"--\w[\w-]*", section))
