"""Whether the kernel can switch and delay packets itself."""

from typing import Literal

from detsfc.errors import DetsfcError, InputError
from detsfc.testbed.host.commands import run

Datapath = Literal["kernel", "userspace"]

# Each makes the kernel load the module if it has one, and touches no interface of the host.
_TRIALS = {
    "openvswitch": ("genl", "ctrl", "get", "name", "ovs_datapath"),
    "netem": ("unshare", "--net", "tc", "qdisc", "add", "dev", "lo", "root", "netem"),
}


def missing_features() -> list[str]:
    """Which of "openvswitch" and "netem" the kernel lacks. Needs root."""
    missing = []
    for feature, trial in _TRIALS.items():
        try:
            run(*trial)
        except DetsfcError:
            missing.append(feature)
    return missing


def choose_datapath(wish: str) -> Datapath:
    if wish == "userspace":
        return "userspace"
    missing = missing_features()
    if missing and wish == "kernel":
        raise InputError(f"the kernel datapath needs {' and '.join(missing)}; this kernel lacks it")
    return "userspace" if missing else "kernel"
