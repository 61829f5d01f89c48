"""The check of the host, on hosts whose size the test sets."""

import io
import os
import resource
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from labs import topology_of

from detsfc.errors import InputError
from detsfc.experiments.lab.capacity import check_host, check_probe_rate
from detsfc.experiments.scenario.schema import Emulation, Scenario
from detsfc.model import Request
from detsfc.testbed.containers import engine, inotify
from detsfc.topologies import load_topology

METRO = load_topology("metro52")


@pytest.fixture(autouse=True)
def host(monkeypatch):
    host = SimpleNamespace(available=4 << 30, cores=2, load=0.0, files=1 << 20)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: host)
    monkeypatch.setattr(psutil, "cpu_percent", lambda _: min(100 * host.load / host.cores, 100))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(9000, 9000 + host.cores)))
    monkeypatch.setattr(os, "getloadavg", lambda: (host.load,) * 3)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, host.files))
    monkeypatch.setattr(inotify, "_UNIFIED", Path("/nothing"))
    return host


def check(chains=8, budget_ms=10.0, probes=100, topology=METRO, on="xdp", chain=(), **emulation):
    scenario = Scenario(probes=probes, emulation=Emulation(**emulation))
    request = Request("r", "A1", "A2", 20, 10, 5, 1, budget_ms, chain=chain)
    return check_host(scenario, topology, [request] * chains, on)


def test_the_default_run_fits_two_cores_and_1_5_gb_unless_each_switch_has_a_daemon(host):
    host.available = 1500 << 20
    assert check() == check(on="kernel") == []
    with pytest.raises(InputError, match="1,500 MB are free"):
        check(on="userspace")


def test_a_request_with_its_own_chain_counts_with_that():
    with pytest.raises(InputError, match="320 VNFs"):
        check(chains=20, chain=("firewall",) * 16)


def test_too_little_memory_is_refused_with_advice_that_works():
    with pytest.raises(InputError, match=r"200 VNFs.*4,096 MB are free.*--runtime process"):
        check(chains=50)
    assert check(chains=50, runtime="process") == []


def test_containers_beyond_roots_inotify_instances_are_refused(host, monkeypatch, tmp_path):
    host.available = 64 << 30
    (tmp_path / "limit").write_text("128\n")
    monkeypatch.setattr(inotify, "_LIMIT", tmp_path / "limit")
    monkeypatch.setattr(inotify, "_UNIFIED", tmp_path)
    monkeypatch.setattr(engine, "connect", io.StringIO)
    assert check(chains=8) == check(chains=40, runtime="process") == []
    with pytest.raises(InputError, match=r"160 containers.*max_user_instances=(\d+)") as refusal:
        check(chains=40)
    (tmp_path / "limit").write_text(str(refusal.value).rpartition("=")[2])
    assert check(chains=40) == []


def test_too_few_open_files_are_refused(host):
    host.files = 256
    with pytest.raises(InputError, match="ulimit"):
        check()


def test_more_switches_or_chains_than_the_testbed_numbers_are_refused():
    line = topology_of(*((f"n{n}", f"n{n + 1}", 1) for n in range(1000)))
    with pytest.raises(InputError, match="1,001 nodes"):
        check(topology=line)
    with pytest.raises(InputError, match="at most 1,500 chains"):
        check(chains=1501)


@pytest.mark.parametrize(
    ("state", "wishes", "advice"),
    [
        ({"cores": 1}, {}, "one core"),
        ({"load": 6.0}, {}, "Stop them"),
        ({}, {"budget_ms": 1}, "--time-scale 4"),
        ({}, {"probes": 10_000}, "43 minutes"),
    ],
)
def test_a_run_that_will_work_poorly_gets_one_warning(host, state, wishes, advice):
    vars(host).update(state)
    (warning,) = check(**wishes)
    assert advice in warning


def test_the_advised_time_scale_ends_the_warning():
    assert check(budget_ms=1, time_scale=10) == []


def test_probing_at_once_needs_cores_or_the_paced_mode(host):
    load = [20.0] * 3, [20.0] * 3
    with pytest.raises(InputError, match=r"3\.0 cores busy.*--service paced"):
        check_probe_rate(Scenario(), *load)
    check_probe_rate(Scenario(emulation=Emulation(service="paced")), *load)
    host.cores = 4
    check_probe_rate(Scenario(), *load)
