"""A program written against the first release keeps working. Never update interface.json."""

import importlib
import json
from itertools import zip_longest
from pathlib import Path

import interface
import pytest

from detsfc.experiments.dashboard.app import build_app

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())


def assert_callable_as_before(now, before):
    """What is new comes after the old, and may be left out."""
    assert now[: len(before)] == before
    for name, kind, default in now[len(before) :]:
        assert default is not None or kind.startswith("VAR_"), f"{name} is new, and required"


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_keeps_its_package_its_module_and_its_arguments(name):
    package, _, word = name.partition(":")
    before, value = RELEASED["names"][name], getattr(importlib.import_module(package), word)
    assert word in importlib.import_module(package).__all__
    if before:
        assert getattr(importlib.import_module(before["module"]), word) is value
    now = interface.described(value)
    assert set(now.get("bases", ())) >= set(before.get("bases", ()))
    if "parameters" in before:
        assert_callable_as_before(now["parameters"], before["parameters"])
    for member, parameters in before.get("members", {}).items():
        assert member in now["members"]
        if parameters:
            assert_callable_as_before(now["members"][member], parameters)


def test_each_command_keeps_its_arguments_and_flags():
    commands = interface.commands()
    for words, before in RELEASED["commands"].items():
        now = commands[words]
        assert now["flags"].items() >= before["flags"].items(), words
        assert now["required"] == before["required"], words
        assert len(now["arguments"]) >= len(before["arguments"]), words
        for new, old in zip_longest(now["arguments"], before["arguments"], fillvalue=(-1, False)):
            assert old[0] in (new[0], -1) or new[0] == -1, words
            assert old[1] or not new[1], f"{words} requires a new argument"


def test_each_route_takes_and_gives_what_it_did():
    routes = interface.routes(build_app)
    for call, before in RELEASED["routes"].items():
        now = routes[call]
        assert {name: now["takes"].get(name) for name in before["takes"]} == before["takes"], call
        assert not [name for name in now["takes"].keys() - before["takes"] if name.endswith("!")]
        assert set(before["gives"]) - set(now["gives"]) == set(), call
