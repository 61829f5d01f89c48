"""The queueing discipline of one direction of a link.

HTB limits the rate. Reserved chains have a class that is always served first; since admission
keeps their rates within the link's and each is held to its own at the ingress, that priority
is a reservation. A packet picks its class by its priority, so no filter is needed.
"""

from detsfc.testbed.network.namespace import MTU
from detsfc.wiring import RESERVED_QUEUE

RESERVED_PRIORITY = 0x10000 + RESERVED_QUEUE + 1
"""The class 1:2, which is also what Open vSwitch makes of ``set_queue``."""

_QUEUE_S = 0.05
_BURST_S = 0.001
_SMALL_PACKET_BYTES = 512


def qdisc_lines(interface: str, rate_mbps: float, delay_us: float | None) -> list[str]:
    """Lines for ``tc -batch``. Without ``delay_us`` the delay is left to the delay line."""
    bits = max(round(rate_mbps * 1e6), 8000)
    burst = max(round(bits / 8 * _BURST_S), 2 * MTU)
    limits = f"ceil {bits}bit burst {burst} cburst {burst} quantum {MTU}"
    held_s = _QUEUE_S + (delay_us or 0) / 1e6
    queue_bytes = min(max(round(bits / 8 * held_s), 8 * MTU), 1 << 28)
    leaf = (
        f"bfifo limit {queue_bytes}"
        if delay_us is None
        else f"netem delay {delay_us:.0f}us limit {queue_bytes // _SMALL_PACKET_BYTES}"
    )
    device, reserved = f"dev {interface}", f"1:{RESERVED_QUEUE + 1}"
    return [
        f"qdisc replace {device} root handle 1: htb default 1",
        f"class add {device} parent 1: classid 1:ff htb rate {bits}bit {limits}",
        f"class add {device} parent 1:ff classid 1:1 htb rate 800bit {limits} prio 1",
        f"class add {device} parent 1:ff classid {reserved} htb rate {bits}bit {limits} prio 0",
        f"qdisc add {device} parent 1:1 {leaf}",
        f"qdisc add {device} parent {reserved} {leaf}",
    ]
