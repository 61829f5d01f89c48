"""The same CPU hogs, one for each core, beside VNFs that have cores of their own or do not."""

from detsfc.errors import InputError
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.studies import steps
from detsfc.model import Request
from detsfc.testbed.host.cpus import Cores


def check() -> None:
    if len(Cores().all) < 2:
        raise InputError("pinning needs two cores, to keep the hog away from the VNFs")


def conduct(lab: Lab, requests: list[Request]) -> None:
    cores = lab.cores
    conditions: tuple[tuple[str, bool, list[int]], ...] = (
        ("pinned, no hog", True, []),
        ("pinned, hog on other cores", True, cores.apart),
        ("unpinned, hog on any core", False, cores.all),
    )
    for arm in lab.scenario.arms:
        for condition, pinned, hog_cores in conditions:
            lab.remove_all()
            label = steps.label_for(lab, arm, condition)
            lab.measurement.disturbed_arms += [label] * bool(hog_cores)
            runs = steps.deploy(lab, requests, arm, label, pinned=pinned)
            lab.set_hogs(len(cores.all) if hog_cores else 0, hog_cores)
            steps.probe(lab, runs)
            lab.set_hogs(0)
