"""Under .ci/debian-kernel these meet cgroup v2 and a kernel that forgets affinities."""

import contextlib
import os
import sys
import time
from pathlib import Path

import pytest

if sys.platform != "linux":
    pytest.skip("the testbed needs Linux", allow_module_level=True)

from detsfc.testbed.host import groups, ownership
from detsfc.testbed.host.cpus import pin

pytestmark = pytest.mark.testbed

ROOT = Path("/sys/fs/cgroup")
TOP = ROOT if (ROOT / "cgroup.controllers").exists() else ROOT / "cpu"


def busy(owner, cpu):
    pid = owner.spawn("busy", ["sh", "-c", "while :; do :; done"]).pid
    pin(pid, [cpu])
    return pid


def cpu_time_ns(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0])


@contextlib.contextmanager
def slices(*names):
    made = [TOP / f"detsfc-test-{name}.slice" for name in names]
    for group in made:
        group.mkdir(exist_ok=True)
    try:
        yield [(group / "cgroup.procs").write_text for group in made]
    finally:
        for group in made:
            group.rmdir()


def test_a_process_keeps_its_core_in_a_new_group_and_the_groups_go_with_the_run():
    cpu = max(os.sched_getaffinity(0))
    with ownership.claim() as (owner, _):
        idler, hog = busy(owner, cpu), busy(owner, cpu)
        groups.join_idle_group(idler)
        groups.join_hog_group(hog, 0)
        assert (TOP / "detsfc-idle/cgroup.procs").read_text().split() == [str(idler)]
        assert (TOP / "detsfc-hog-0/cgroup.procs").read_text().split() == [str(hog)]
        assert os.sched_getaffinity(idler) == os.sched_getaffinity(hog) == {cpu}
    assert list(TOP.glob("detsfc-idle")) == list(TOP.glob("detsfc-hog-*")) == []


def test_a_hog_takes_as_much_as_a_vnf_however_many_hogs_the_login_has():
    first, last = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
    with slices("system", "user") as (system, user), ownership.claim() as (owner, _):
        vnf, hogs = busy(owner, last), [busy(owner, cpu) for cpu in (last, first, first, first)]
        system(str(vnf))
        pin(vnf, [last])
        for number, (hog, cpu) in enumerate(zip(hogs, (last, first, first, first), strict=True)):
            user(str(hog))
            pin(hog, [cpu])
            groups.join_hog_group(hog, number)
        before = cpu_time_ns(hogs[0]), cpu_time_ns(vnf)
        time.sleep(1)
        ratio = (cpu_time_ns(hogs[0]) - before[0]) / (cpu_time_ns(vnf) - before[1])
    assert ratio > 0.7  # Left in one slice with the others, it gets about a quarter.
