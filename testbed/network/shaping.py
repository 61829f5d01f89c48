"""The queueing discipline of one direction of a link.

HTB limits the rate. Reserved chains have a class that is always served first; since admission
keeps their rates within the link's and each is held to its own at the ingress, that priority
is a reservation. A packet picks its class by its priority, so no filter is needed.
"""

from detsfc.testbed.network.namespace import MTU
from detsfc.wiring import RESERVED_QUEUE

RESERVED_PRIORITY = 0x10000 + RESERVED_QUEUE + 1
"""The class 1:2."""

_QUEUE_S = 0.05
_BURST_S = 0.001
_WITH_TRAILER = 1.25
"""A chain's rate is that of its IP packets. Ethernet and the trailer add this to 512 bytes."""


def qdisc_lines(interface: str, rate_mbps: float) -> list[str]:
    """Lines for ``tc -batch``."""
    bits = max(round(rate_mbps * 1e6), 8000)
    framed = round(bits * _WITH_TRAILER)
    burst = max(round(bits / 8 * _BURST_S), 2 * MTU)
    sizes = f"burst {burst} cburst {burst} quantum {MTU}"
    queue = f"bfifo limit {min(max(round(bits / 8 * _QUEUE_S), 8 * MTU), 1 << 28)}"
    device, reserved = f"dev {interface}", f"1:{RESERVED_QUEUE + 1}"
    add = f"class add {device} parent"
    return [
        f"qdisc replace {device} root handle 1: htb default 1",
        f"{add} 1: classid 1:ff htb rate {bits}bit {sizes}",
        f"{add} 1:ff classid 1:1 htb rate 800bit ceil {bits}bit {sizes} prio 1",
        f"{add} 1:ff classid {reserved} htb rate {framed}bit {sizes} prio 0",
        f"qdisc add {device} parent 1:1 {queue}",
        f"qdisc add {device} parent {reserved} {queue}",
    ]
