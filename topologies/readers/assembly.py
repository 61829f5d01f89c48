"""Checks a draft and makes a topology of it, noting what had to be assumed."""

from collections import Counter

from detsfc.errors import InputError
from detsfc.reading.limits import MAX_MEMORY_GB, MAX_NODE_CORES, Range
from detsfc.reading.record import Record
from detsfc.reading.suggestion import count, quote, some
from detsfc.topologies.geography import LongitudeLatitude, flatten
from detsfc.topologies.readers.draft import Draft
from detsfc.topologies.readers.links import build_links
from detsfc.topologies.settling import neighbours_of, parts_of
from detsfc.topology import Node, Topology

_COORDINATE = Range(-1e12, 1e12)


def assemble(name: str, draft: Draft) -> Topology:
    records = _by_id(draft)
    names = _names(records, draft.notes)
    places = {
        names[key]: _place(record)
        for key, record in records.items()
        if record.has("longitude") and record.has("latitude")
    }
    links = build_links(draft, names, places)
    if not links:
        raise InputError(f"{draft.where}: the network has no links")
    drawn = flatten(places) if places else {names[k]: _point(r) for k, r in records.items()}
    nodes = tuple(_node(names[k], record, drawn.get(names[k])) for k, record in records.items())
    parts = parts_of(names.values(), neighbours_of((link.a, link.b) for link in links))
    if len(parts) > 1:
        cut_off = [node for part in parts[1:] for node in part]
        draft.notes.append(
            f"the network is not connected, and requests between its {len(parts)} parts are "
            f"rejected; the largest lacks {count(cut_off, 'node')}: {some(cut_off)}"
        )
    return Topology(name, nodes, links, tuple(f"{name}: {note}" for note in draft.notes))


def _by_id(draft: Draft) -> dict[str, Record]:
    if not draft.nodes:
        raise InputError(f"{draft.where}: the network has no nodes")
    records: dict[str, Record] = {}
    for record in draft.nodes:
        key = record.name("id")
        if (earlier := records.setdefault(key, record)) is not record:
            raise record.error(f"the node {quote(key)} is already in {earlier.place}")
    return records


def _names(records: dict[str, Record], notes: list[str]) -> dict[str, str]:
    """A node's label, or else its id. No node keeps a shared label: a request would be a guess."""
    labels = {key: r.name("label") if r.has("label") else key for key, r in records.items()}
    uses = Counter(labels.values())
    taken, names = set(uses), {}
    for key, label in labels.items():
        name = label
        while uses[label] > 1 and name in taken:
            name = f"{name} ({key})"
        taken.add(name)
        names[key] = name
    if renamed := [name for key, name in names.items() if name != labels[key]]:
        notes.append(
            f"added the id to {count(renamed, 'node')} that share a label: {some(renamed)}"
        )
    return names


def _place(record: Record) -> LongitudeLatitude:
    return record.number("longitude", Range(-360, 360)), record.number("latitude", Range(-90, 90))


def _point(record: Record) -> tuple[float, float] | None:
    if record.has("x") and record.has("y"):
        return record.number("x", _COORDINATE), record.number("y", _COORDINATE)
    return None


def _node(name: str, record: Record, point: tuple[float, float] | None) -> Node:
    x, y = point or (None, None)
    cores, memory_gb = Range(0, MAX_NODE_CORES), Range(0, MAX_MEMORY_GB)
    return Node(
        name,
        x,
        y,
        role=record.name("role") if record.has("role") else "",
        cores=record.whole_number("cores", cores) if record.has("cores") else None,
        memory_gb=record.number("memory_gb", memory_gb) if record.has("memory_gb") else None,
    )
