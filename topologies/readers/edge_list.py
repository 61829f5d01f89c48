"""Reads a table of links, from CSV or a workbook, and a workbook's sheet of nodes."""

from dataclasses import replace

from detsfc.reading.record import Record
from detsfc.reading.suggestion import quote
from detsfc.reading.table import Columns, has_table, read_table, sheets_of
from detsfc.reading.text import key_of
from detsfc.topologies.readers.draft import LINK_VALUES, NODE_VALUES, Draft

_LINKS = Columns(
    required={
        "a": ("source", "src", "from", "nodea", "node1", "nodemhcodea"),
        "b": ("target", "destination", "dst", "dest", "to", "nodeb", "node2", "nodemhcodeb"),
        "km": LINK_VALUES["km"],
    },
    optional={unit: LINK_VALUES[unit] for unit in ("gbps", "mbps")},
    text=("a", "b"),
)
_NODES = Columns(
    required={"name": ("node", "nodename", "mhname", "id")},
    optional={key: others for key, others in NODE_VALUES.items() if key != "label"},
    text=("name", "role"),
)


def read_edge_list(data: bytes, where: str) -> Draft:
    sheets = sheets_of(data, where, _LINKS)
    table = read_table(sheets, _LINKS)
    draft = Draft(where, links=table.records, link_attributes=dict(table.headings))
    draft.check_size()
    ends = _ends(table.records)
    draft.links = [
        replace(row, values={**row.values, "source": row.name("a"), "target": row.name("b")})
        for row in _each_link_once(table.records, draft.notes)
    ]
    listing = [
        sheet
        for sheet in sheets
        if "node" in key_of(sheet.name) and sheet.name != table.sheet and has_table(sheet, _NODES)
    ]
    if listing:
        rows = read_table(listing, _NODES).records
        # In the order of the links, so that a seed draws the same requests as from their CSV.
        order = {name: place for place, name in enumerate(ends)}
        rows.sort(key=lambda row: order.get(row.name("name"), len(order)))
        draft.nodes = [replace(r, values={**r.values, "id": r.name("name")}) for r in rows]
    else:
        draft.nodes = [Record(row.where, {"id": name}) for name, row in ends.items()]
    draft.check_size()
    return draft


def _ends(rows: list[Record]) -> dict[str, Record]:
    """Each node, with the first row that names it."""
    first: dict[str, tuple[str, Record]] = {}
    for row in rows:
        for name in (row.name("a"), row.name("b")):
            spelling, earlier = first.setdefault(name.casefold(), (name, row))
            if name != spelling:
                raise row.error(
                    f"{quote(name)} differs from {quote(spelling)} in {earlier.place} only in "
                    "letter case; spell one node one way, and give two nodes different names"
                )
    return dict(first.values())


def _each_link_once(rows: list[Record], notes: list[str]) -> list[Record]:
    """A repeated row is a slip, unless the whole table lists both directions alike."""
    by_ends = {(row.name("a"), row.name("b")): row for row in rows}
    both_ways = len(by_ends) == len(rows) and all(
        (b, a) in by_ends and _figures(by_ends[b, a]) == _figures(row)
        for (a, b), row in by_ends.items()
    )
    if both_ways:
        notes.append("every link is listed in both directions; each pair is one link")
    kept: dict[frozenset[str], Record] = {}
    for row in rows:
        a, b = row.name("a"), row.name("b")
        if a == b:
            raise row.error(f"the link joins {quote(a)} to itself")
        earlier = kept.setdefault(frozenset((a, b)), row)
        if earlier is not row and not both_ways:
            raise row.error(
                f"the link between {quote(a)} and {quote(b)} is already in {earlier.place}; "
                "list it once, as it serves both directions, and add up parallel links in gbps"
            )
    return list(kept.values())


def _figures(row: Record) -> list[str]:
    return [str(row.values[key]).strip() for key in LINK_VALUES if row.has(key)]
