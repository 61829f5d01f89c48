"""An OpenFlow 1.3 switch in memory, which reads the bytes of real messages.

It is written from the specification and shares nothing with the controller or with os-ken. It
is stricter than a real switch: it raises on overlapping rules, and on whatever it does not know.
"""

import socket
import struct
from dataclasses import dataclass

ERROR, PORT_STATUS, FLOW_MOD = 1, 12, 14
MULTIPART_REQUEST, MULTIPART_REPLY, BARRIER_REQUEST, BARRIER_REPLY = 18, 19, 20, 21
ADD, DELETE_STRICT = 0, 4
OUTPUT, PUSH_VLAN, POP_VLAN, SET_QUEUE, SET_FIELD = 0, 17, 18, 21, 25
APPLY_ACTIONS = 4
IN_PORT = 0xFFFFFFF8
VLAN_PRESENT = 0x1000
FIELDS = {0: "in_port", 3: "eth_dst", 5: "eth_type", 6: "vlan_vid", 7: "vlan_pcp", 12: "ipv4_dst"}


class Overlap(AssertionError):
    pass


@dataclass
class Flow:
    cookie: int
    priority: int
    match: dict
    actions: list
    encoded: bytes
    packets: int = 0


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def ip_packet(destination):
    address = int.from_bytes(socket.inet_aton(destination), "big")
    return {"eth_type": 0x0800, "ipv4_dst": address, "vlan_vid": 0}


def pieces(data):
    """Messages, instructions and actions all have their length in their second two bytes."""
    while data:
        (length,) = struct.unpack_from("!H", data, 2)
        yield data[:length]
        data = data[length:]


def read_field(data):
    kind, field, length = struct.unpack_from("!HBB", data)
    assert (kind, field & 1) == (0x8000, 0), "only basic fields without a mask"
    return FIELDS[field >> 1], int.from_bytes(data[4 : 4 + length], "big"), data[4 + length :]


def read_match(data):
    (length,) = struct.unpack_from("!H", data, 2)
    match, fields = {}, data[4:length]
    while fields:
        name, match[name], fields = read_field(fields)
    assert "ipv4_dst" not in match or match.get("eth_type") == 0x0800, "a missing prerequisite"
    return match, data[(length + 7) // 8 * 8 :]


def read_actions(instructions):
    for instruction in pieces(instructions):
        assert instruction[1] == APPLY_ACTIONS
        for action in pieces(instruction[8:]):
            if action[1] == SET_FIELD:
                yield SET_FIELD, read_field(action[4:])[:2]
            else:
                yield (
                    action[1],
                    struct.unpack_from("!H" if action[1] == PUSH_VLAN else "!I", action, 4)[0],
                )


class FakeSwitch:
    def __init__(self):
        self.flows = []
        self.flow_mods = 0
        self.capacity = 10_000
        self.after_change = lambda: None

    def receive(self, data):
        """Acts on some messages, and returns the answers."""
        return [answer for each in pieces(bytes(data)) for answer in self._answer(each)]

    def forward(self, port, packet):
        """The port, packet and queue that leave, or None if the packet is dropped."""
        sent = self.copies(port, packet)
        assert len(sent) <= 1, "a packet is copied"
        return sent[0] if sent else None

    def copies(self, port, packet):
        packet = {**packet, "in_port": port}
        hits = [flow for flow in self.flows if flow.match.items() <= packet.items()]
        if not hits:
            return []
        flow = max(hits, key=lambda flow: flow.priority)
        flow.packets += 1
        del packet["in_port"]
        queue, sent = 0, []
        for action, value in flow.actions:
            if action == PUSH_VLAN:
                assert (value, packet["vlan_vid"]) == (0x8100, 0)
                packet |= {"vlan_vid": VLAN_PRESENT, "vlan_pcp": 0}
            elif action == POP_VLAN:
                del packet["vlan_pcp"]
                packet["vlan_vid"] = 0
            elif action == SET_FIELD:
                assert packet["vlan_vid"] or value[0] == "eth_dst", "there is no tag to set"
                packet[value[0]] = value[1]
            elif action == SET_QUEUE:
                queue = value
            else:
                assert action == OUTPUT
                if value != port:
                    sent.append((port if value == IN_PORT else value, dict(packet), queue))
        return sent

    def _answer(self, data):
        version, kind, _, xid = struct.unpack_from("!BBHI", data)
        assert version == 4
        if kind == BARRIER_REQUEST:
            yield message(BARRIER_REPLY, xid)
        elif kind == MULTIPART_REQUEST:
            yield from self._dump(xid, *struct.unpack_from("!QQ", data, 32))
        else:
            assert kind == FLOW_MOD
            if not self._modify(data):
                yield message(ERROR, xid, struct.pack("!HH", 5, 1) + data[:64])

    def _modify(self, data):
        self.flow_mods += 1
        cookie, _, table, command, idle, hard, priority = struct.unpack_from("!QQBBHHH", data, 8)
        assert (table, idle, hard) == (0, 0, 0)
        match, instructions = read_match(data[48:])
        others = [flow for flow in self.flows if (flow.priority, flow.match) != (priority, match)]
        if command == ADD:
            if len(others) >= self.capacity:
                return False
            for other in others:
                apart = any(other.match.get(name, value) != value for name, value in match.items())
                if other.priority == priority and not apart:
                    raise Overlap(f"{match} overlaps {other.match}")
            others.append(Flow(cookie, priority, match, [*read_actions(instructions)], data[48:]))
        else:
            assert command == DELETE_STRICT
        self.flows = others
        self.after_change()
        return True

    def _dump(self, xid, cookie, mask):
        """One reply a flow, each flagged as having more to follow, and an empty one to end."""
        for flow in self.flows:
            if flow.cookie & mask == cookie & mask:
                numbers = 48 + len(flow.encoded), flow.priority, flow.cookie, flow.packets
                entry = struct.pack("!H10xH10xQQ8x", *numbers) + flow.encoded
                yield message(MULTIPART_REPLY, xid, struct.pack("!HH4x", 1, 1) + entry)
        yield message(MULTIPART_REPLY, xid, struct.pack("!HH4x", 1, 0))
