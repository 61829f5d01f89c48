"""Reads node-link JSON, as networkx, D3 and TopoHub write it."""

import json
from functools import partial
from typing import Any

from detsfc.errors import InputError
from detsfc.reading.suggestion import closest, quote
from detsfc.reading.text import key_of, legible
from detsfc.topologies.readers.draft import Draft

_FORMAT = 1


def read_json(text: str, draft: Draft) -> None:
    where = draft.where
    try:
        document = json.loads(text, object_pairs_hook=partial(_without_repeats, where))
    except json.JSONDecodeError as error:
        # In some code pages, the second byte of a character is a backslash.
        legible(text[max(0, error.pos - 2) : error.pos + 2], f"{where}, line {error.lineno}")
        raise InputError(
            f"{where}, line {error.lineno}: this is not valid JSON ({error.msg}, at "
            f"{quote(text[error.pos : error.pos + 20])})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{where}: a value is too long or too deeply nested") from None
    read_node_link(document, draft)


def read_node_link(document: object, draft: Draft) -> None:
    where = draft.where
    top = _members(document, where)
    if isinstance(version := top.get("format"), int) and version != _FORMAT:
        raise InputError(f"{where}: this version of detsfc reads format {_FORMAT}, not {version}")
    if top.get("edges") and top.get("links"):
        raise InputError(f"{where}: there are both 'edges' and 'links'; keep one of them")
    nodes = _list(top, "nodes", where)
    links = _list(top, "links" if "links" in top and not top.get("edges") else "edges", where)
    draft.directed = top.get("directed") is True
    whole = top.get("graph")
    draft.note_whole({**top, **(whole if isinstance(whole, dict) else {})}.items())
    ids = []
    for number, node in enumerate(nodes, 1):
        members = _members(node, f"{where}, node {number}")
        ids.append(members.get("id", members.get("name", members.get("label"))))
        position = members.get("pos")
        drawn = zip("xy", position, strict=False) if isinstance(position, list) else ()
        draft.add_node(f"node {number}", ids[-1], {**dict(drawn), **node}.items())
    # D3, and networkx before version 2, give a link's ends as places in the list of nodes.
    by_place = all(isinstance(name, str) and not name.isdigit() for name in ids)
    for number, link in enumerate(links, 1):
        members = _members(link, f"{where}, link {number}")
        source, target = (
            ids[end] if by_place and type(end) is int and 0 <= end < len(ids) else end
            for end in (members.get("source"), members.get("target"))
        )
        draft.add_link(f"link {number}", source, target, link.items())


def _without_repeats(where: str, pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(
                f"{where}: the key {quote(key)} is given twice in {quote(dict(pairs))}"
            )
        members[key] = value
    return members


def _members(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where}: expected an object in {{braces}}, not {quote(value)}")
    return {key_of(key): member for key, member in value.items()}


def _list(top: dict[str, Any], key: str, where: str) -> list[Any]:
    if not isinstance(found := top.get(key), list):
        match = closest(key, top.keys() - {"nodes", "edges"})
        hint = f"; did you mean {key} by {quote(match)}?" if match else ""
        raise InputError(f"{where}: node-link JSON needs a list called {key!r}{hint}")
    return found
