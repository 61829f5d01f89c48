"""Calls to another process, when Ctrl-C cuts one short."""

import contextlib
import socket
import sys
import threading

import pytest

if sys.platform != "linux":
    pytest.skip("the testbed needs Linux", allow_module_level=True)

from detsfc.testbed.workers.handle import Caller
from detsfc.vnfs.channel import Channel


class Echo:
    def echo(self, *, word):
        return word


def serve(connection):
    with connection, contextlib.suppress(EOFError):
        while True:
            Channel(connection).answer(Echo())


@pytest.mark.parametrize("step", ["send", "receive"])
def test_each_call_gets_its_own_reply_after_an_interrupted_one(step, monkeypatch):
    monkeypatch.setattr("detsfc.testbed.workers.handle.PATIENCE_S", 10)
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    caller, whole = Caller(ours, "echo", str), getattr(Channel, step)

    def interrupted(channel, *arguments):
        result = whole(channel, *arguments)
        if channel.socket is ours:
            raise KeyboardInterrupt
        return result

    threading.Thread(target=serve, args=(theirs,), daemon=True).start()
    with ours:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Channel, step, interrupted)
            caller.call("echo", word="cut short")
        assert [caller.call("echo", word=word) for word in "ab"] == ["a", "b"]
