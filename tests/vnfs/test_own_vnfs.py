"""Users' own VNFs in real chains, and ``detsfc profile`` on them."""

import json
import shutil
import subprocess
import sys

import labs
import own_vnfs
import pytest

from detsfc.errors import DetsfcError
from detsfc.model import MAX_VNFS, Vnf

pytestmark = pytest.mark.testbed

CLASSES = """import time
from detsfc.vnfs import NetworkFunction
class Raises(NetworkFunction):
    def process(self, packet):
        return {}["absent"]
class Slow(NetworkFunction):
    def __init__(self, ms):
        self.seconds = ms / 1000
    def process(self, packet):
        end = time.perf_counter() + self.seconds
        while time.perf_counter() < end:
            pass
        return packet
"""


def detsfc(folder, *words):
    command = [sys.executable, "-m", "detsfc.experiments", *map(str, words)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def python(name, **options):
    return {"file": "own.py", "class": name, "source": CLASSES, "options": options}


def lab_with(chain, runtime):
    return labs.small_lab([("a", "b", 10)], chain, runtime=runtime)


@pytest.fixture
def examples(tmp_path):
    folder = shutil.copytree(own_vnfs.EXAMPLES, tmp_path / "examples")
    scenario = folder / "image_vnf" / "scenario.toml"
    named = 'image = "detsfc-test:example"\ndockerfile'  # Else each run would leave a tag.
    scenario.write_text(scenario.read_text().replace("dockerfile", named))
    (folder / "pair.csv").write_text("a,b,km\na,b,10\n")
    return folder


@pytest.mark.parametrize(
    ("example", "name", "counted"),
    [("python_vnf", "meter", {"udp_bytes": 5 * 512}), ("image_vnf", "forwarder", {})],
)
def test_an_example_runs_from_its_scenario(examples, example, name, counted):
    small = "--topology", "pair.csv", "--chains", 1, "--probes", 5
    detsfc(examples, "run", f"{example}/scenario.toml", *small, "--out", "out")
    (chain,) = json.loads((examples / "out" / "results.json").read_text())["chains"]
    assert (chain["sent"], chain["received"], chain["unproven"]) == (5, 5, 0)
    for counter, least in {"forwarded": 5, **counted}.items():
        assert chain["counters"][name][counter] >= least


def test_profile_finds_a_known_cost_and_times_every_kind(examples):
    router = f'kind = "image"\nimage = "{own_vnfs.tools_image()}"\nmode = "route"'
    (examples / "own.py").write_text(CLASSES)
    scenario = examples / "image_vnf" / "scenario.toml"
    slow = 'kind = "python"\nfile = "../own.py"\nclass = "Slow"\noptions = { ms = 2 }'
    more = (f"[[model.chain]]\n{keys}\ncycles_per_bit = 1\n" for keys in (slow, router))
    scenario.write_text(scenario.read_text() + "".join(more))
    found = json.loads(detsfc(examples, "profile", scenario, "--seconds", 0.2, "--json"))
    costs = {vnf["name"]: vnf["cycles_per_bit"] for vnf in found["vnfs"]}
    assert (found["runtime"], [*costs]) == (
        "docker",
        ["firewall", "forwarder", "gateway", "python", "image"],
    )
    assert all(vnf["forwarded"] == vnf["sent"] > 0 for vnf in found["vnfs"])
    # 2 ms at 2 GHz for 512 bytes. A busy host can only add to that.
    known = 4e6 / 4096
    assert costs.pop("python") >= 0.98 * known
    assert all(0.01 < cost < known / 2 for cost in costs.values())


def test_a_class_that_fails_is_named_with_its_line():
    with lab_with((Vnf("mine", "python", 1),), "process") as lab:
        for options, cause in (
            (python("Raises"), r"raised KeyError: 'absent' \(own.py, line 5\)"),
            (python("Slow", ms="1"), r"could not start: TypeError: .* \(own.py, line 8\)"),
            (python("Slow", sm=1), "could not start: TypeError: .* keyword argument 'sm'"),
        ):
            lab.scaling.options["mine"] = options
            with pytest.raises(DetsfcError, match=f"^VNF mine .*{cause}"):
                labs.add(lab, "a-b", "0")


def test_the_longest_chain_carries_the_largest_packet():
    kinds = ["layer1", *["python", "ids"] * (MAX_VNFS // 2 - 1), "gateway"]
    chain = tuple(Vnf(f"v{n}", kind, 1) for n, kind in enumerate(kinds))
    with lab_with(chain, "process") as lab:
        lab.scaling.options |= {v.name: python("Slow", ms=0) for v in chain if v.kind == "python"}
        live = labs.add(lab, "a-b", "0" * 8 + "1" * 8)
        labs.assert_carries(lab, live)
        with labs.sockets(live, 5000) as (near, far, address):
            near.sendto(b"x" * 1472, address)
            assert far.recv(2000) == b"x" * 1472
