import os
import sys

import pytest

from detsfc.experiments import cli
from detsfc.experiments.bootstrap import host


def doctor(capsys):
    with pytest.raises(SystemExit) as stop:
        cli.main(["doctor"])
    return stop.value.code, " ".join(capsys.readouterr().out.split())


@pytest.mark.testbed
def test_a_ready_host_passes(capsys):
    status, text = doctor(capsys)
    assert status == 0
    assert "ok Docker" in text
    assert "ok container" in text
    assert "datapath is used" in text


@pytest.mark.testbed
def test_an_engine_that_answers_but_starts_no_vnf_fails(capsys, monkeypatch):
    import docker

    create = docker.APIClient.create_container

    def broken(self, image, **settings):
        return create(self, image, entrypoint=["/nothing"], **settings)

    monkeypatch.setattr(docker.APIClient, "create_container", broken)
    status, text = doctor(capsys)
    assert status == 1
    assert "missing container Docker could not start" in text
    assert "/nothing" in text and "--runtime process" in text


@pytest.mark.testbed
def test_a_running_testbed_is_left_alone(capsys):
    from detsfc.testbed.host.ownership import claim

    with claim():
        status, text = doctor(capsys)
    assert status == 0
    assert "note container not tried" in text


@pytest.mark.skipif(sys.platform != "linux", reason="looks at a Linux host")
def test_a_bare_host_is_told_what_it_lacks_and_how_to_get_it(capsys, monkeypatch, tmp_path):
    (tmp_path / "apt-get").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none")
    monkeypatch.setattr(host, "extend_path", lambda: None)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    status, text = doctor(capsys)
    assert status == 1
    assert "missing mininet no mnexec" in text
    assert "VNFs run as processes" in text
    assert text.count("To install and start what is lacking: sudo") == 1
