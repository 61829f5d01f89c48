"""The links of a draft: finds each one's length and rate, and leaves one between two nodes."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping

from detsfc.equations import propagation_ms
from detsfc.model import Model
from detsfc.reading.limits import MAX_LINK_GBPS, MAX_LINK_KM, Range
from detsfc.reading.record import Record
from detsfc.reading.suggestion import closest, count, quote, some, suggest
from detsfc.reading.text import key_of
from detsfc.topologies.geography import LongitudeLatitude, direction, great_circle_km
from detsfc.topologies.readers.draft import UNITLESS_LENGTHS, Draft
from detsfc.topologies.settling import Vector, neighbours_of, parts_of, settle
from detsfc.topology import Link

_DEFAULT_KM = 30.0
_MS_PER_KM = propagation_ms(Model(), 1)
_PER_GBPS = {"gbps": 1.0, "mbps": 1e3, "bps": 1e9}
_LOOK_LIKE = {
    "km": ("km", "length", "distance", "weight", "delay", "latency", "miles"),
    "gbps": ("gbps", "mbps", "capacity", "bandwidth", "bw", "speed", "rate"),
}

Ends = tuple[str, str]


def build_links(
    draft: Draft, names: Mapping[str, str], places: Mapping[str, LongitudeLatitude]
) -> tuple[Link, ...]:
    """``names`` are the nodes' names by id. What has to be assumed goes into the draft's notes."""
    written = [(_ends(record, names), record) for record in draft.links]
    if loops := [a for (a, b), _ in written if a == b]:
        draft.notes.append(f"left out {count(loops, 'link')} from a node to itself: {some(loops)}")
    written = [(ends, record) for ends, record in written if ends[0] != ends[1]]
    _note_attributes(draft)
    lengths_km = _lengths_km(written, places, draft.notes)
    links = [
        Link(*ends, km, _gbps(record))
        for (ends, record), km in zip(written, lengths_km, strict=True)
    ]
    merged = _merge_parallel(links, draft)
    if 0 < len(bare := [link for link in merged if link.gbps is None]) < len(merged):
        draft.notes.append(f"used the model's link_gbps for {count(bare, 'link')} with no rate")
    return merged


def _ends(record: Record, names: Mapping[str, str]) -> Ends:
    source, target = record.name("source"), record.name("target")
    for end in (source, target):
        if end not in names:
            raise record.error(f"the link's end {quote(end)} is not a node; {suggest(end, names)}")
    return names[source], names[target]


def _gbps(record: Record) -> float | None:
    for unit, per_gbps in _PER_GBPS.items():
        if record.has(unit):
            return record.number(unit, Range(per_gbps / 1e6, per_gbps * MAX_LINK_GBPS)) / per_gbps
    return None


def _note_attributes(draft: Draft) -> None:
    found = set(draft.link_attributes.values())
    lacking = {"km": not found & {"km", "delay_ms"}, "gbps": not found & _PER_GBPS.keys()}
    for name, meaning in draft.link_attributes.items():
        if meaning == "km" and key_of(name) in UNITLESS_LENGTHS:
            draft.notes.append(f"took {quote(name)} to be in km")
        elif meaning == "delay_ms" and "km" not in found:
            draft.notes.append(f"turned {quote(name)} into km, at {1 / _MS_PER_KM:g} km for 1 ms")
        for wanted, words in _LOOK_LIKE.items():
            if meaning is None and lacking[wanted] and closest(key_of(name), words, 0.75):
                draft.notes.append(f"did not use {quote(name)}; name it {wanted} if it holds that")


def _stated_km(record: Record) -> float | None:
    if record.has("km"):
        return record.number("km", Range(0, MAX_LINK_KM))
    if record.has("delay_ms"):
        return round(record.number("delay_ms", Range(0, MAX_LINK_KM * _MS_PER_KM)) / _MS_PER_KM, 6)
    return None


def _lengths_km(
    written: list[tuple[Ends, Record]], places: Mapping[str, LongitudeLatitude], notes: list[str]
) -> list[float]:
    """As stated, or else along the globe, or else like the other links."""
    lengths_km = [_stated_km(record) for _, record in written]
    open_ends = {i: ends for i, (ends, _) in enumerate(written) if lengths_km[i] is None}
    points = _on_globe(places, [ends for ends, _ in written]) if open_ends else {}
    measured = {i: ends for i, ends in open_ends.items() if set(ends) <= points.keys()}
    for index, (a, b) in measured.items():
        lengths_km[index] = great_circle_km(points[a], points[b])
    if measured:
        notes.append(
            f"took the great-circle distance for {count(measured, 'link')} with no length; "
            "real fibre is longer"
        )
    if guessed := list({end: 0 for ends in measured.values() for end in ends if end not in places}):
        notes.append(
            f"put {count(guessed, 'node')} with no coordinates midway between their neighbours, "
            f"which may make links too short: {some(guessed)}"
        )
    known_km = [km for km in lengths_km if km]
    usual_km = round(statistics.median(known_km), 2) if known_km else _DEFAULT_KM
    if bare := open_ends.keys() - measured.keys():
        origin = ", the median of the others," if known_km else ""
        notes.append(
            f"assumed {usual_km:g} km{origin} for {count(bare, 'link')} with neither a length "
            "nor coordinates"
        )
    return [usual_km if km is None else km for km in lengths_km]


def _on_globe(places: Mapping[str, LongitudeLatitude], links: list[Ends]) -> dict[str, Vector]:
    neighbours = neighbours_of(links)
    known: dict[str, Vector] = {}
    for part in parts_of(places, neighbours):
        located = {node: direction(places[node]) for node in part if node in places}
        # Around a single known place, all the other nodes would settle on that one spot.
        if len(set(located.values())) > 1 or len(located) == len(part):
            known |= located
    return settle(known, neighbours)


def _merge_parallel(links: list[Link], draft: Draft) -> tuple[Link, ...]:
    bundles: dict[frozenset[str], list[Link]] = defaultdict(list)
    for link in links:
        bundles[frozenset((link.a, link.b))].append(link)
    merged, parallel = [], []
    for first, *others in bundles.values():
        km = min(link.km for link in (first, *others))
        rates: dict[str, float] = defaultdict(float)
        for link in (first, *others):
            if link.km == km and link.gbps is not None:
                rates[link.a if draft.directed else ""] += link.gbps
        merged.append(Link(first.a, first.b, km, max(rates.values(), default=None)))
        each_way = Counter(link.a if draft.directed else "" for link in (first, *others))
        if max(each_way.values()) > 1:
            parallel.append(f"{first.a} - {first.b}")
    if draft.directed:
        draft.notes.append("the graph is directed; every link is used in both directions")
    if parallel:
        draft.notes.append(
            f"merged the parallel links of {count(parallel, 'pair')} of nodes into the shortest, "
            f"adding up the stated rates of equally long ones: {some(parallel)}"
        )
    return tuple(merged)
