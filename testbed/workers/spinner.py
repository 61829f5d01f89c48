"""Keeps a core busy until the testbed hangs up: as a CPU hog, or only to keep it from idling."""

import os
import select
import sys


def _spin(channel: int, hog: bool) -> None:
    while not select.select((channel,), (), (), 0)[0]:
        for _ in range(1000):
            if not hog:
                os.sched_yield()


if __name__ == "__main__":
    # The inherited descriptor's number may be too high for select.
    _spin(os.dup(int(sys.argv[1])), sys.argv[2] == "hog")
