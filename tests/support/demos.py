"""What the tests of a real demo share."""

import subprocess
import sys

from detsfc.testbed.host.commands import wait_for

MARKUP = "<img src=x onerror=alert(1)>"

# A ring of four with a spur, whose one link no chain can get round.
NETWORK = f"a,b,km\nA,B,10\nB,C,10\nC,D,30\nD,A,30\nC,{MARKUP},5\n"


def network_file(folder):
    (folder / "net.csv").write_text(NETWORK)
    return str(folder / "net.csv")


def until(condition, what="the lab"):
    return wait_for(condition, what, 30, 0.1)


def wish(id, source="A", destination="C", **more):
    """With room to spare in its budget, so that a busy host cannot have it rejected."""
    return {
        "id": id,
        "source": source,
        "destination": destination,
        "latency_ms": 100,
        "guard": False,
        **more,
    }


def command(*words):
    return [sys.executable, "-m", "detsfc.experiments", *words]


def detsfc(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=60, **options)
