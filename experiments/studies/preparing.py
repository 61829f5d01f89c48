"""Which experiment and scenario the command line means."""

from pathlib import Path
from typing import Any

from detsfc.errors import InputError
from detsfc.experiments.scenario.file import override, with_preset
from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import NAMED, study
from detsfc.reading.suggestion import suggest


def choose_scenario(word: str | None, base: Path | None, **flags: Any) -> tuple[str, Scenario]:
    """The experiment and its scenario. Flags win over the file, and the file over the preset."""
    if word is not None and word not in NAMED:
        if base is not None:
            raise InputError(f"--scenario goes with a named experiment, and {word} is none")
        if not Path(word).exists() and not Path(word).suffix:
            hint = suggest(word, list(NAMED))
            raise InputError(f"{word} is neither a scenario file nor an experiment; {hint}")
        base, word = Path(word), None
    preset = {} if word is None else study(word).preset
    scenario = with_preset(base, word or Scenario.name, preset)
    return word or "run", override(scenario, **flags)
