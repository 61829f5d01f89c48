"""Real containers, on a host that refuses what Ubuntu's AppArmor and Docker's snap refuse."""

import contextlib
import signal
import sys
from pathlib import Path

import pytest

if sys.platform != "linux":
    pytest.skip("the testbed needs Linux", allow_module_level=True)

import psutil

from detsfc.testbed.containers import engine
from detsfc.testbed.containers.image import ensure_image
from detsfc.testbed.containers.sandboxes import DockerRuntime
from detsfc.testbed.host import ownership
from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.host.cpus import Cores

pytestmark = pytest.mark.testbed


@pytest.fixture
def client():
    with contextlib.closing(engine.connect()) as client:
        yield client


def start(owner, client):
    return DockerRuntime(owner, client, ensure_image(client, print)).start(Cores().vnfs[:1], 0.1)


def test_a_container_that_may_not_be_signalled_is_killed_and_swept(client, monkeypatch):
    def refuse(error):
        def send(*_):
            raise error

        return send

    monkeypatch.setattr(signal, "pidfd_send_signal", refuse(PermissionError()))
    monkeypatch.setattr(psutil.Process, "kill", refuse(psutil.AccessDenied()))
    with ownership.claim() as (owner, _):
        killed, left = start(owner, client), start(owner, client)
        killed.kill()
        wait_for(lambda: not killed.alive(), "the kill", 10)
        assert left.alive()
    assert not left.alive()
    assert engine.labelled(client) == []
    killed.release()
    left.release()


@pytest.mark.parametrize(("system", "barred"), [("Debian GNU/Linux 13", 1), ("Ubuntu Core 24", 0)])
def test_new_privileges_are_barred_unless_the_engine_is_a_snap(client, monkeypatch, system, barred):
    monkeypatch.setattr(client.api, "info", lambda: {"OperatingSystem": system})
    with ownership.claim() as (owner, _):
        sandbox = start(owner, client)
        status = Path(f"/proc/{sandbox.pid}/status").read_text()
        sandbox.remove()
    assert f"NoNewPrivs:\t{barred}" in status
    assert "CapBnd:\t0000000000000000" in status
