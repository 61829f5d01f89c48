"""Another process's variables, read at any moment of its life."""

import os
import shutil
import subprocess
import sys

import pytest

if sys.platform != "linux":
    pytest.skip("the testbed needs Linux", allow_module_level=True)

from detsfc.testbed.host import environ

SLEEP = [shutil.which("sleep"), "60"]


def read_at_once(words, variables):
    with subprocess.Popen(words, env=variables) as process:
        try:
            return environ.variable_of(process.pid, "MARK")
        finally:
            process.kill()


@pytest.mark.parametrize("words", [SLEEP, [shutil.which("env")] * 4 + SLEEP])
def test_a_variable_is_read_while_the_process_goes_from_program_to_program(words):
    variables = {"PADDING": "x" * 50_000, "MARKER": "other", "MARK": "a=b"}
    assert {read_at_once(words, variables) for _ in range(200)} == {"a=b"}


def test_an_empty_environment_or_a_dead_process_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(environ, "_PATIENCE_S", 3600)
    assert read_at_once(SLEEP, {}) is None
    with subprocess.Popen(SLEEP, env={"MARK": "a"}) as process:
        process.kill()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        assert environ.variable_of(process.pid, "MARK") is None
    assert environ.variable_of(process.pid, "MARK") is None
