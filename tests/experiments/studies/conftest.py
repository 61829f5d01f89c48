import sys

import pytest

collect_ignore_glob = [] if sys.platform == "linux" else ["test_*.py"]


@pytest.fixture
def host(tmp_path):
    from lab_runs import own_host

    with own_host(tmp_path) as host:
        yield host
