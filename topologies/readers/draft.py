"""What every reader makes of its file: nodes and links as written, not yet checked."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from detsfc.errors import InputError
from detsfc.reading.limits import MAX_LINKS, MAX_NODES
from detsfc.reading.record import Record
from detsfc.reading.text import key_of

UNITLESS_LENGTHS = ("dist", "distance", "length")

# Each value with its other names, in order of preference and as ``key_of`` spells them.
NODE_VALUES = {
    "label": ("name",),
    "role": ("nodetype", "type"),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "x": (),
    "y": (),
    "cores": (),
    "memory_gb": (),
}
LINK_VALUES = {
    "km": ("lengthkm", "distancekm", "distkm", "kilometres", "kilometers", *UNITLESS_LENGTHS),
    "delay_ms": ("latencyms",),
    "gbps": ("gbits", "capacitygbps", "capacitygbits", "bandwidthgbps", "rategbps"),
    "mbps": ("mbits", "capacitymbps", "capacitymbits", "bandwidthmbps", "ratembps"),
    "bps": ("linkspeedraw",),
}

_TEXT = ("label", "role")
_NUMBER = re.compile(r"\s*[+-]?\d{1,20}\.\d*\s*", re.ASCII)

Attributes = Iterable[tuple[str, object]]


@dataclass
class Draft:
    """A node has an ``id``, and a link a ``source`` and a ``target``.

    ``link_attributes`` are the names that the file uses, each with the value that it gave, or None.
    """

    where: str
    directed: bool = False
    nodes: list[Record] = field(default_factory=list)
    links: list[Record] = field(default_factory=list)
    link_attributes: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_node(self, place: str, node_id: object, attributes: Attributes) -> None:
        where = f"{self.where}, {place}"
        values, _ = _known(attributes, NODE_VALUES, where)
        self.nodes.append(Record(where, {"id": node_id, **values}, None))
        self.check_size()

    def add_link(self, place: str, source: object, target: object, attributes: Attributes) -> None:
        where = f"{self.where}, {place}"
        values, names = _known(attributes, LINK_VALUES, where)
        self.link_attributes |= {n: v or self.link_attributes.get(n) for n, v in names.items()}
        self.links.append(Record(where, {"source": source, "target": target, **values}, None))
        self.check_size()

    def check_size(self) -> None:
        for kind, items, most in (
            ("nodes", self.nodes, MAX_NODES),
            ("links", self.links, MAX_LINKS),
        ):
            if len(items) > most:
                raise InputError(f"{self.where}: more than the limit of {most:,} {kind}")


def _known(
    attributes: Attributes, wanted: Mapping[str, Sequence[str]], where: str
) -> tuple[dict[str, object], dict[str, str | None]]:
    """The wanted values among the attributes, and what each attribute's name was taken for."""
    written: dict[str, list[tuple[str, object]]] = {}
    names: dict[str, str | None] = {}
    for name, value in attributes:
        names[name] = None
        if value is not None and value != "":
            written.setdefault(key_of(name), []).append((name, value))
    values: dict[str, object] = {}
    for meaning, others in wanted.items():
        if key := next((key for key in (key_of(meaning), *others) if key in written), None):
            name, value = written[key][0]
            if meaning not in _TEXT and any(other != value for _, other in written[key][1:]):
                raise InputError(f"{where}: {name} is given twice")
            # These formats write decimals with a point, so only a comma can be ambiguous.
            if meaning not in _TEXT and isinstance(value, str) and _NUMBER.fullmatch(value):
                value = float(value)
            values[meaning], names[name] = value, meaning
    return values, names
