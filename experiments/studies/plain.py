"""The plain run: each arm places the same requests on the empty network, and probes them."""

from typing import TYPE_CHECKING

from detsfc.experiments.studies import steps
from detsfc.experiments.studies.definition import Study
from detsfc.model import Request

if TYPE_CHECKING:
    from detsfc.experiments.lab.lab import Lab


def run(lab: "Lab", requests: list[Request]) -> None:
    for arm in lab.scenario.arms:
        steps.probe(lab, steps.deploy(lab, requests, arm))


STUDY = Study(run=run)
