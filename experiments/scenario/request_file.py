"""Reads requests from a CSV file or an Excel workbook."""

from collections import defaultdict
from pathlib import Path

from detsfc.model import Request
from detsfc.reading.columns import Columns
from detsfc.reading.limits import LATENCY_MS, MCS, MEMORY_GB, RATE_MBPS, RESOURCE_BLOCKS, Range
from detsfc.reading.record import Record
from detsfc.reading.suggestion import quote, suggest
from detsfc.reading.table import read_table, sheets_of
from detsfc.reading.text import read_bytes, readings
from detsfc.topology import SITES_PER_NODE, Topology

_SITE = Range(1, SITES_PER_NODE)

_COLUMNS = Columns(
    required={
        "id": ("requestid", "chainid"),
        "source": ("src", "from"),
        "destination": ("dst", "dest", "to", "target"),
        "rate_mbps": ("ratembits", "bandwidthmbps"),
        "resource_blocks": ("rbs", "prbs"),
        "mcs": ("mcsindex",),
        "memory_gb": (),
        "latency_ms": ("budgetms", "latencybudgetms"),
    },
    optional={"source_site": (), "destination_site": ()},
    text=("id", "source", "destination"),
)


def read_requests(path: str | Path, topology: Topology) -> list[Request]:
    """The requests in file order, with their end nodes spelt as the topology spells them."""
    table = read_table(sheets_of(read_bytes(Path(path)), str(path), _COLUMNS), _COLUMNS)
    nodes = _Nodes(topology)
    first_seen: dict[str, Record] = {}
    requests = []
    for record in table.records:
        request = _to_request(record, nodes)
        earlier = first_seen.setdefault(request.id, record)
        if earlier is not record:
            raise record.error(f"the id {quote(request.id)} is already used in {earlier.place}")
        requests.append(request)
    return requests


class _Nodes:
    """Finds a node by its name, in any letter case as long as only one node fits."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._spellings: dict[str, list[str]] = defaultdict(list)
        for node in topology.nodes:
            self._spellings[node.name.casefold()].append(node.name)

    def find(self, record: Record, key: str) -> str:
        # The file does not name its code page, but the topology's names may settle it.
        fitting = [n for n in readings(str(record.values[key])) if n.casefold() in self._spellings]
        name = fitting[0] if len(fitting) == 1 else record.name(key)
        spellings = self._spellings.get(name.casefold(), [])
        if name in spellings:
            return name
        if len(spellings) == 1:
            return spellings[0]
        hint = suggest(name, (node.name for node in self._topology.nodes))
        raise record.error(f"{key} {quote(name)} is not a node of {self._topology.name}; {hint}")


def _to_request(record: Record, nodes: _Nodes) -> Request:
    source, destination = (nodes.find(record, key) for key in ("source", "destination"))
    source_site, destination_site = (
        record.whole_number(key, _SITE) if record.has(key) else 1 for key in _COLUMNS.optional
    )
    if (source, source_site) == (destination, destination_site):
        raise record.error(
            f"source and destination are both {quote(source)}; choose two nodes, or two "
            "cell sites of it in the columns source_site and destination_site"
        )
    return Request(
        id=record.name("id"),
        source=source,
        destination=destination,
        rate_mbps=record.number("rate_mbps", RATE_MBPS),
        resource_blocks=record.whole_number("resource_blocks", RESOURCE_BLOCKS),
        mcs=record.whole_number("mcs", MCS),
        memory_gb=record.number("memory_gb", MEMORY_GB),
        latency_ms=record.number("latency_ms", LATENCY_MS),
        source_site=source_site,
        destination_site=destination_site,
    )
