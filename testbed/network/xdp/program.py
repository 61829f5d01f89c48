"""The XDP program of flow_cache.s, with its map."""

import os
import socket
import struct
from pathlib import Path

from detsfc.testbed.network.xdp import bpf
from detsfc.testbed.network.xdp.assembler import assemble
from detsfc.testbed.network.xdp.entries import Action, Key

NAME = "detsfc_cache"

_KEY = struct.Struct("<I2s2x4s")
_ENTRY = struct.Struct("<QIi4s4x")
_MOST_ENTRIES = 1 << 17
_NAMES = {
    **{"packets": 0, "outlet": 8, "shift": 12, "tag": 16},
    **{"map_lookup_elem": 1, "redirect": 23, "xdp_adjust_head": 44},
    **{"XDP_DROP": 1, "XDP_PASS": 2},
}


class Program:
    """Raises OSError where the kernel refuses it."""

    def __init__(self) -> None:
        self._map = bpf.HashMap(_KEY.size, _ENTRY.size, _MOST_ENTRIES)
        source = Path(__file__).with_name("flow_cache.s").read_text()
        code = assemble(source, {**_NAMES, "entries": self._map.descriptor})
        self._program = bpf.load_xdp(code, NAME)
        self._attachments: dict[int, int] = {}

    def attach(self, interface: int) -> None:
        if interface not in self._attachments:
            self._attachments[interface] = bpf.attach_xdp(self._program, interface)

    def detach(self, interface: int) -> None:
        if interface in self._attachments:
            os.close(self._attachments.pop(interface))

    def put(self, key: Key, action: Action) -> None:
        self._map[_packed(key)] = _ENTRY.pack(0, *action)

    def delete(self, key: Key) -> None:
        del self._map[_packed(key)]

    def packets(self, key: Key) -> int:
        return int(_ENTRY.unpack(self._map[_packed(key)])[0])

    def entries(self) -> dict[Key, Action]:
        """What the kernel holds."""
        found = {}
        for packed in self._map:
            inlet, vlan, address = _KEY.unpack(packed)
            key = Key(inlet, int.from_bytes(vlan, "big"), socket.inet_ntoa(address))
            found[key] = Action(*_ENTRY.unpack(self._map[packed])[1:])
        return found


def _packed(key: Key) -> bytes:
    return _KEY.pack(key.inlet, key.vlan.to_bytes(2, "big"), socket.inet_aton(key.destination))


if __name__ == "__main__":  # The trial of the datapath, in a namespace of its own.
    try:
        Program().attach(socket.if_nametoindex("lo"))
    except OSError as error:
        raise SystemExit(str(error)) from None
