"""What follows from a scenario before the testbed starts, and can be refused without root."""

from pathlib import Path

from detsfc.algorithms import load_algorithm
from detsfc.experiments.results.measurement import Measurement
from detsfc.experiments.scenario.feasibility import explain_if_hopeless
from detsfc.experiments.scenario.file import scenario_to_dict
from detsfc.experiments.scenario.request_file import read_requests
from detsfc.experiments.scenario.schema import Scenario
from detsfc.model import Request
from detsfc.topologies import load_topology
from detsfc.topology import Topology
from detsfc.workload import random_requests


def new_measurement(
    experiment: str, scenario: Scenario, topology: Topology | None = None
) -> Measurement:
    """``topology`` stands in for the one that the scenario names."""
    settings = scenario_to_dict(scenario) | ({"topology": topology.name} if topology else {})
    topology = topology or load_topology(scenario.topology)
    for arm in scenario.arms:
        load_algorithm(arm.algorithm)
    return Measurement(experiment, topology, settings)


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
