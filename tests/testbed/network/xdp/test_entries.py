"""The cache's entries against a plain reading of OpenFlow, on random tables."""

import itertools
import random
import struct

import pytest

from detsfc.testbed.network.xdp.entries import ANY_ADDRESS, IN_PORT, NO_MAC, Flow, Key, entries

PORTS = {1: 101, 2: 102, 3: 103}
VLANS = (0, 0x1005, 0x1006)
ADDRESSES = ("10.0.0.1", "10.0.1.1")
MACS = ("02:00:00:00:00:02", "02:64:00:00:00:01")
PUSH = ("push_vlan", 0x8100), ("set_vlan_vid", 0x1007)
EDITS = (), (("pop_vlan", None),), PUSH, (*PUSH, ("set_vlan_pcp", 5), ("queue", None))
EDITS += (("pop_vlan", None), *PUSH), (("set_vlan_vid", 0x1009),), (("other", None),)


def random_flow(draw):
    match = {
        "in_port": draw.choice([*PORTS] * 3 + [None]),
        "vlan_vid": draw.choice([*VLANS] * 3 + [None, (0x1000, 0x1000)]),
        "ipv4_dst": draw.choice([*ADDRESSES, None, None, ("10.0.0.0", "255.255.255.0")]),
        "eth_dst": draw.choice([*MACS, *[None] * 5]),
        "ip_proto": draw.choice([None] * 8 + [17]),
    }
    outputs = [
        step
        for port in draw.choices([*PORTS, 4, IN_PORT], k=draw.choice([1] * 5 + [0, 2, 2, 2, 3]))
        for step in [("set_eth_dst", draw.choice(MACS)), ("output", port)][draw.random() < 0.4 :]
    ]
    terms = tuple(sorted(item for item in match.items() if item[1] is not None))
    return Flow(0, draw.randint(1, 6), terms, (*draw.choice(EDITS), *outputs))


def matches(flow, frame):
    def holds(name, wanted):
        if not isinstance(wanted, tuple):
            return frame[name] == wanted
        return bool(frame[name]) if name == "vlan_vid" else frame[name].startswith("10.0.0.")

    return all(holds(*term) for term in flow.match)


def by_openflow(flow, frame):
    """Each output's interface, with the frame's tags and destination MAC address."""
    mac = frame["eth_dst"]
    tags, sent = [frame["vlan_vid"] & 0xFFF] if frame["vlan_vid"] else [], []
    for name, value in flow.actions:
        if name == "pop_vlan":
            tags = tags[1:]
        elif name == "push_vlan":
            tags = [tags[0] if tags else 0, *tags]
        elif name == "set_vlan_vid":
            tags = [tags[0] & 0xF000 | value & 0xFFF, *tags[1:]]
        elif name == "set_vlan_pcp":
            tags = [tags[0] & 0x1FFF | value << 13, *tags[1:]]
        elif name == "set_eth_dst":
            mac = value
        elif name == "output" and value != frame["in_port"]:
            sent.append((PORTS.get(frame["in_port"] if value == IN_PORT else value), tags, mac))
    return sent


def by_cache(action, frame):
    tags = [frame["vlan_vid"] & 0xFFF] if frame["vlan_vid"] else []
    tags = {-4: [None, *tags], 0: tags, 4: tags[1:]}[action.shift]
    if any(action.tag):
        tags = [struct.unpack("!2xH", action.tag)[0], *tags[1:]]
    old_mac = frame["eth_dst"] if len(action.copies) == 1 else "lost in copying"
    return [(outlet, tags, old_mac if mac == NO_MAC else mac) for outlet, mac in action.copies]


@pytest.mark.parametrize("seed", range(3))
def test_a_frame_that_hits_the_cache_is_treated_as_the_table_would(seed):
    draw, hits = random.Random(seed), []
    for _ in range(400):
        table = [random_flow(draw) for _ in range(draw.randint(1, 8))]
        cache = entries(table, PORTS)
        for port, vlan, address, protocol, mac in itertools.product(
            PORTS, VLANS, ADDRESSES, (6, 17), MACS
        ):
            frame = {"in_port": port, "vlan_vid": vlan, "ipv4_dst": address, "ip_proto": protocol}
            frame["eth_dst"] = mac
            tried = (address, NO_MAC), (ANY_ADDRESS, NO_MAC), (ANY_ADDRESS, mac)
            keys = (Key(PORTS[port], vlan, *each) for each in tried)
            if found := next(filter(None, map(cache.get, keys)), None):
                action, flow = found
                rivals = [f for f in table if matches(f, frame) and f.priority >= flow.priority]
                assert rivals == [flow]
                assert ("other", None) not in flow.actions
                assert by_cache(action, frame) == by_openflow(flow, frame)
                hits.append(len(action.copies))
    assert hits.count(1) > 300 and hits.count(2) > 30
