"""Which of a switch's rules the cache can hold, and as what entries. Pure.

An entry must do to each frame what the table would. Any rule that is in doubt stays out, and
Open vSwitch gets its frames.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

ANY_ADDRESS = "0.0.0.0"
IN_PORT = 0xFFFFFFF8

_VLAN_PRESENT = 0x1000
_DOT1Q, _IPV4 = 0x8100, 0x0800
_TAG_BYTES = 4
_NO_TAG = bytes(_TAG_BYTES)
_KEY_FIELDS = ("in_port", "vlan_vid", "ipv4_dst")

Terms = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Flow:
    """A rule of table 0. A masked field's value is a pair."""

    cookie: int
    priority: int
    match: Terms
    actions: Terms


class Key(NamedTuple):
    """``inlet`` is an interface's index, and ``vlan`` is as OpenFlow matches it."""

    inlet: int
    vlan: int
    destination: str


class Action(NamedTuple):
    """The frame's start moves by ``shift`` bytes. It then gets ``tag``, unless that is zeros."""

    outlet: int
    shift: int
    tag: bytes


def entries(flows: Iterable[Flow], ports: Mapping[int, int]) -> dict[Key, tuple[Action, Flow]]:
    """``ports`` has the interface of each port that forwards."""
    by_port: dict[int | None, list[Flow]] = defaultdict(list)
    for flow in flows:
        by_port[dict(flow.match).get("in_port")].append(flow)
    found = {}
    for port, inlet in ports.items():
        rivals = [(flow, dict(flow.match)) for flow in by_port[port] + by_port[None]]
        for flow, match in rivals[: len(by_port[port])]:
            shadowed = any(
                other is not flow and other.priority >= flow.priority and _overlap(match, its)
                for other, its in rivals
            )
            if not shadowed and _is_plain(match) and (action := _action(flow, match, ports)):
                key = Key(inlet, match["vlan_vid"], match.get("ipv4_dst", ANY_ADDRESS))
                found[key] = action, flow
    return found


def _is_plain(match: Mapping[str, Any]) -> bool:
    return (
        "vlan_vid" in match
        and match.keys() <= {*_KEY_FIELDS, "eth_type"}
        and not any(isinstance(value, tuple) for value in match.values())
        and match.get("eth_type", _IPV4) == _IPV4
        and match.get("ipv4_dst") != ANY_ADDRESS
    )


def _overlap(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """False only if no frame can match both."""
    pairs = ((one[name], other[name]) for name in _KEY_FIELDS if name in one and name in other)
    return all(a == b or isinstance(a, tuple) or isinstance(b, tuple) for a, b in pairs)


def _action(flow: Flow, match: Mapping[str, Any], ports: Mapping[int, int]) -> Action | None:
    # The queue is not lost: links read it from the tag's priority.
    steps = [step for step in flow.actions if step[0] != "queue"]
    shift, tag, tagged = 0, _NO_TAG, bool(match["vlan_vid"])
    if tagged and steps[:1] == [("pop_vlan", None)]:
        steps, shift, tagged = steps[1:], _TAG_BYTES, False
    if not tagged and steps[:1] == [("push_vlan", _DOT1Q)]:
        fields = {"set_vlan_vid": 0, "set_vlan_pcp": 0}
        steps = steps[1:]
        while steps and steps[0][0] in fields:
            fields.update([steps.pop(0)])
        control = fields["set_vlan_pcp"] << 13 | fields["set_vlan_vid"] & ~_VLAN_PRESENT
        shift, tag = shift - _TAG_BYTES, struct.pack("!HH", _DOT1Q, control)
    if len(steps) != 1 or steps[0][0] != "output" or steps[0][1] == match["in_port"]:
        return None
    outlet = ports.get(match["in_port"] if steps[0][1] == IN_PORT else steps[0][1])
    return None if outlet is None else Action(outlet, shift, tag)
