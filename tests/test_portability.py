"""place, simulate and report, with all that only Linux, root or a local disk has taken away."""

import json
import os
import subprocess
import sys
from pathlib import Path

from made_up_runs import chain, measurement

from detsfc.experiments.results.saving import save

EXAMPLES = Path(__file__).parents[1] / "examples"
SUPPORT = Path(__file__).parent / "support"

# Python loads this in every process, so a simulation's workers are covered too.
SITECUSTOMIZE = """
import os, sys, shared_folder
shared_folder.refuse_in(os.path.dirname(__file__))
sys.modules.update(dict.fromkeys(["docker", "mininet", "os_ken", "ryu", "scapy"]))
for name in ("sched_getaffinity", "sched_setaffinity", "sched_setscheduler", "pidfd_open"):
    vars(os).pop(name, None)
os.geteuid = lambda: 1000
"""


def detsfc(folder, *arguments):
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
    return subprocess.run(
        [sys.executable, "-m", "detsfc.experiments", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{SUPPORT}"},
        capture_output=True,
        text=True,
    )


def test_place(tmp_path):
    done = detsfc(tmp_path, "place", EXAMPLES / "requests.csv", "--json")
    assert done.returncode == 0, done.stderr
    assert all(placed["accepted"] for placed in json.loads(done.stdout)["chains"])


def test_simulate(tmp_path):
    options = ["--epochs", 1, "--peak-rate", 0.05, "--study-epochs", 0, "--out", "out"]
    done = detsfc(tmp_path, "simulate", "--topology", EXAMPLES / "ring.csv", *options)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/report.html").is_file()


def test_report(tmp_path):
    (tmp_path / "run").mkdir()
    save(measurement(chain()), tmp_path / "run")
    done = detsfc(tmp_path, "report", "run")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "run/report.html").is_file()


def test_the_named_experiments_load_without_the_testbed_and_help_loads_none(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    program = (
        "import sys, detsfc.experiments.cli as cli, detsfc.experiments.studies as studies\n"
        "cli._build_app()\n"
        "assert 'matplotlib' not in sys.modules\n"
        "print(*(studies.study(name).title for name in studies.NAMED), sep='\\n')\n"
        "assert 'detsfc.experiments.lab.lab' not in sys.modules"
    )
    variables = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{SUPPORT}"}
    titles = subprocess.check_output([sys.executable, "-c", program], env=variables, text=True)
    assert "Chains through failures" in titles.splitlines()


def test_run_says_what_it_needs(tmp_path):
    done = detsfc(tmp_path, "run")
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    assert "the testbed needs" in message
