"""The client against the controller's own process, on loopback and with no switch."""

import socket
import subprocess

import pytest
from controller_network import TOPOLOGY, request
from controller_process import eventually, running

from detsfc.controller.client import Controller, ControllerDown, command, prepare
from detsfc.controller.codec import decode
from detsfc.controller.errors import SwitchAway
from detsfc.errors import DetsfcError, InputError
from detsfc.model import Model
from detsfc.placement import Rejection

ALGORITHM = """
from detsfc import Rejection

def never(network, request):
    return Rejection("price", "too dear")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "mine.py").write_text(ALGORITHM)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        prepare(home / "run", TOPOLOGY, Model(), "127.0.0.1", 0)
    with running(command(home / "run")):
        eventually(Controller(home / "run").status)
        yield home / "run"


def last_words(arguments):
    ended = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1)
    return ended.stderr


def test_bad_input_and_failures_reach_the_caller_as_what_they_are(folder):
    with pytest.raises(InputError, match="no chain 'x'"):
        Controller(folder).remove("x")
    with pytest.raises(DetsfcError, match="switch a is not connected") as failure:
        Controller(folder).deploy(request("x"), "det-sfcd")
    assert failure.type is SwitchAway


def test_the_file_of_an_algorithm_is_found_from_where_the_user_started(folder):
    answer = Controller(folder).deploy(request("x"), "mine.py:never")
    assert answer == Rejection("price", "too dear")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (b'["converge",[]]\n', "no operation 'converge'"),
        (b"status\n", "not a call"),
        (b"7\n", "not a call"),
        (b'["status",[]]', "one line"),
    ],
)
def test_a_malformed_call_is_refused_and_the_controller_lives_on(folder, monkeypatch, line, words):
    monkeypatch.chdir(folder)
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect("api.sock")
        connection.sendall(line)
        connection.shutdown(socket.SHUT_WR)
        outcome, text = decode(connection.recv(4096))
    assert (outcome, words in text) == ("InputError", True)
    assert Controller(folder).status().chains == {}


def test_only_the_owner_can_reach_the_api(folder):
    assert [path.stat().st_mode & 0o077 for path in (folder, folder / "api.sock")] == [0, 0]


def test_a_second_controller_in_the_same_folder_is_refused(folder):
    assert "another controller is running" in last_words(command(folder))
    assert Controller(folder).status().chains == {}


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        prepare(tmp_path, TOPOLOGY, Model(), "127.0.0.1", port)
        assert f"127.0.0.1:{port}: Address already in use" in last_words(command(tmp_path))
    with pytest.raises(ControllerDown, match="not running"):
        Controller(tmp_path).status()


def test_an_unknown_framework_is_refused(tmp_path):
    with pytest.raises(InputError, match="use os-ken or ryu"):
        command(tmp_path, "pox")
