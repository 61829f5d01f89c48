"""A node whose shell ends before its first prompt. Mininet would wait for that for ever."""

import threading

import pytest

pytest.importorskip("mininet")

from detsfc.errors import DetsfcError
from detsfc.testbed.host.ownership import Owner
from detsfc.testbed.network import nodes


@pytest.mark.testbed
@pytest.mark.parametrize("script", ["kill -INT $$", "echo unshare: not permitted; exit 1"])
def test_a_shell_that_ends_at_once_is_an_error(tmp_path, script):
    class Doomed(nodes.OwnedNode):
        def _popen(self, cmd, **parameters):
            return super()._popen(["sh", "-c", script], **parameters)

    errors = []

    def start():
        try:
            Doomed("h1", Owner("token", tmp_path))
        except DetsfcError as error:
            errors.append(str(error))

    thread = threading.Thread(target=start, daemon=True)
    thread.start()
    thread.join(10)
    (error,) = errors
    assert "the shell of h1 ended" in error
    assert ("not permitted" in error) == ("echo" in script)
