"""How ``emulate()`` begins and ends."""

import os
import subprocess
import sys

import labs
import psutil
import pytest

from detsfc import InputError, Request
from detsfc.experiments import emulate, load_results
from detsfc.testbed.containers import engine
from detsfc.testbed.host import ownership

REQUEST = Request("one", "a", "b", 20, 50, 10, 1.0, 200, chain="firewall > gateway")


def test_without_root_one_error_says_how_to_run_the_script(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(sys, "orig_argv", ["python", "my script.py", "-x"])
    with pytest.raises(InputError, match=r"needs root.* sudo /\S+ 'my script.py' -x$"), emulate():
        pass


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"topology": "metro25"}, "did you mean metro52"),
        ({"scenario": "absent.toml"}, "absent.toml"),
        ({"time_skale": 2}, "did you mean 'time_scale'"),
        ({"time_scale": 0}, "must be"),
    ],
)
def test_a_wrong_argument_is_named_even_without_root(monkeypatch, arguments, cause):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(InputError, match=cause), emulate(**arguments):
        pass


def test_importing_the_package_loads_nothing_of_it():
    code = "import sys, detsfc.experiments; print(*(m for m in sys.modules if 'detsfc.' in m))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "detsfc.experiments"
    ]


@pytest.mark.testbed
def test_an_exception_in_the_block_leaves_nothing_but_what_was_measured(tmp_path):
    line = labs.topology_of(("a", "b", 1))
    cpus, children = os.sched_getaffinity(0), set(psutil.Process().children(recursive=True))
    with (
        pytest.raises(ZeroDivisionError),
        emulate(topology=line, calibrate=False, runtime="docker") as net,
    ):
        chain = net.add(REQUEST)
        chain.probe(3)
        chain.source.run("setsid", "--fork", "sleep", 600, stdout=None, stderr=None)
        net.set_hogs(1)
        net.start_cross_traffic("flow", ["a", "b"], 0.1)
        raise ZeroDivisionError
    assert net.owner.token not in map(ownership.token_of, psutil.process_iter())
    assert set(psutil.Process().children(recursive=True)) <= children
    assert not engine.labelled(engine.connect()) and not net.owner.folder.exists()
    assert os.sched_getaffinity(0) == cpus
    for call in (chain.probe, chain.remove, lambda: net.add(REQUEST)):
        with pytest.raises(InputError, match=r"is gone|any more"):
            call()
    assert len(load_results(net.save(tmp_path, report=False)).samples) == 3
