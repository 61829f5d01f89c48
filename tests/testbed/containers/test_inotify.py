import ctypes
import os

import pytest

from detsfc.testbed.containers import inotify


@pytest.mark.testbed
def test_an_open_instance_is_counted():
    before = inotify.in_use()
    descriptors = [ctypes.CDLL(None).inotify_init() for _ in range(20)]
    during = inotify.in_use()
    for descriptor in descriptors:
        os.close(descriptor)
    assert during - before == pytest.approx(20, abs=3)  # The host's other programs come and go.
