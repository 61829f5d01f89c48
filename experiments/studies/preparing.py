"""Everything that can be refused before the testbed starts."""

from pathlib import Path
from typing import Any

from detsfc.algorithms import load_algorithm
from detsfc.errors import InputError
from detsfc.experiments.results.measurement import Measurement
from detsfc.experiments.scenario.feasibility import explain_if_hopeless
from detsfc.experiments.scenario.file import override, scenario_to_dict, with_preset
from detsfc.experiments.scenario.request_file import read_requests
from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import EXPERIMENTS
from detsfc.model import Request
from detsfc.reading.suggestion import suggest
from detsfc.topologies import load_topology
from detsfc.workload import random_requests


def choose_scenario(word: str | None, base: Path | None, **flags: Any) -> tuple[str, Scenario]:
    """The experiment and its scenario. Flags win over the file, and the file over the preset."""
    if word is not None and word not in EXPERIMENTS:
        if base is not None:
            raise InputError(f"--scenario goes with a named experiment, and {word} is none")
        if not Path(word).exists() and not Path(word).suffix:
            hint = suggest(word, list(EXPERIMENTS))
            raise InputError(f"{word} is neither a scenario file nor an experiment; {hint}")
        base, word = Path(word), None
    preset = {} if word is None else EXPERIMENTS[word].preset
    scenario = with_preset(base, word or Scenario.name, preset)
    return word or "run", override(scenario, **flags)


def new_measurement(experiment: str, scenario: Scenario) -> Measurement:
    topology = load_topology(scenario.topology)
    for arm in scenario.arms:
        load_algorithm(arm.algorithm)
    return Measurement(experiment, topology, scenario_to_dict(scenario))


def requests_for(scenario: Scenario, measurement: Measurement, limit: int | None) -> list[Request]:
    """The first ``limit`` requests of the scenario's file, or else seeded ones."""
    topology = measurement.topology
    if scenario.requests is None:
        requests = random_requests(topology, scenario.workload, scenario.chains, scenario.seed)
    else:
        requests = read_requests(Path(scenario.requests), topology)[:limit]
    if hopeless := explain_if_hopeless(topology, scenario.model, requests):
        measurement.warnings.append(hopeless)
    return requests
