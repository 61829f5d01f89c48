"""``detsfc run`` on the kernel datapath, with containers, as a user of the Vagrantfile has it.

Time is stretched, so that the delays stand out from the noise of an emulated CPU.
"""

import csv
import json
import subprocess
import sys
import time
from dataclasses import dataclass, field

import psutil
import pytest

pytestmark = pytest.mark.kernel

PROBES = 10
FILES = {
    "line.csv": "a,b,km,gbps\nwest,middle,1,2.5\nmiddle,east,4000,40\n",
    "requests.csv": (
        "id,source,destination,rate_mbps,resource_blocks,mcs,memory_gb,latency_ms\n"
        "across,west,east,50,50,10,1,100\n"
    ),
    "kernel.toml": f"""
        topology = "line.csv"
        requests = "requests.csv"
        probes = {PROBES}
        arms = ["sph-le"]
        [emulation]
        time_scale = 5
        rate_scale = 5
        [[model.chain]]
        kind = "firewall"
        [[model.chain]]
        kind = "gateway"
    """,
}
LONG_LINK_MS = 4000 * 0.005 * 5


@dataclass
class Run:
    """What the command stored."""

    results: dict = field(default_factory=dict)
    samples: list = field(default_factory=list)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, run = tmp_path_factory.mktemp("kernel"), Run()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    words = [sys.executable, "-m", "detsfc.experiments", "run", "kernel.toml", "--out", "out"]
    with psutil.Popen(words, cwd=folder, stderr=subprocess.PIPE, text=True) as command:
        for line in command.stderr:
            print(f"{time.time() - command.create_time():4.0f} s  {line}", end="", flush=True)
            if "The samples are saved" in line:
                # Drawing the report takes an emulated CPU minutes, and owes nothing to the kernel.
                command.terminate()
    run.results = json.loads((folder / "out/results.json").read_text())
    assert run.results["failure"] is None
    run.samples = list(
        csv.DictReader((folder / "out/samples.csv").read_text("utf-8-sig").splitlines())
    )
    return run


def test_the_kernel_datapath_and_containers_are_chosen_unasked(run):
    environment = run.results["environment"]
    assert (environment["datapath"], environment["runtime"]) == ("kernel", "docker")


def test_every_probe_is_steered_through_every_vnf(run):
    (chain,) = run.results["chains"]
    assert chain["path"] == ["west", "middle", "east"]
    assert chain["sent"] == chain["received"] == PROBES
    assert {sample["proven"].lower() for sample in run.samples} == {"true"}


def test_the_long_link_delays_a_probe_once(run):
    on_links_ms = [sum(float(sample[f"link{n}_ms"]) for n in range(3)) for sample in run.samples]
    assert LONG_LINK_MS <= min(on_links_ms) < 2 * LONG_LINK_MS
