"""The plain run: each arm places the same requests on the empty network, and probes them."""

from detsfc.experiments.lab import calibrating
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.studies import steps
from detsfc.model import Request


def conduct(lab: Lab, requests: list[Request]) -> None:
    guarded = False
    for arm in lab.scenario.arms:
        lab.remove_all()
        # All guarded arms get one guard, so that they can be compared.
        if arm.guard and not guarded:
            calibrating.pool(lab)
            guarded = True
        runs = steps.deploy(lab, requests, arm)
        calibrating.predict_afresh(lab)
        steps.probe(lab, runs)
