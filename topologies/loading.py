"""Finds a topology by name or path."""

from collections.abc import Mapping
from pathlib import Path

from detsfc.errors import InputError
from detsfc.reading.suggestion import closest
from detsfc.reading.text import is_present, read_bytes
from detsfc.topologies.readers import hub
from detsfc.topologies.readers.assembly import assemble
from detsfc.topologies.readers.draft import LINKS, NODES, Draft
from detsfc.topologies.readers.edge_list import read_node_table
from detsfc.topologies.readers.formats import read_file
from detsfc.topology import Topology

BUNDLED = {"metro52": Path(__file__).with_name("metro52.json")}


def load_topology(
    name_or_path: str | Path,
    *,
    nodes: str | Path | None = None,
    link_units: Mapping[str, str] | None = None,
    node_units: Mapping[str, str] | None = None,
) -> Topology:
    """The network ``metro52``, ``topohub:GROUP/NAME``, or the one in a file.

    Reads edge lists as CSV or Excel, GraphML, GML, node-link JSON, SNDlib and Rocketfuel.
    ``nodes`` is a table of capacities by node. The units make a delay, rate or capacity of any
    column or attribute, as in ``{"weight": "ms"}``. The result's ``notes`` say what was assumed or
    not used. Raises InputError, naming the place and the cause, for bad input.
    """
    text = str(name_or_path)
    draft = Draft(text, NODES.with_units(node_units), LINKS.with_units(link_units))
    if text.lower().startswith(hub.PREFIX):
        name, file = hub.find(text)
        hub.read_topohub(name, file, draft)
    else:
        path = BUNDLED.get(text.lower(), Path(text))
        if not is_present(path) and (hint := misspelt_name(text)):
            raise InputError(hint)
        name = path.stem.encode(errors="replace").decode()
        read_file(read_bytes(path), path.suffix.lower(), draft)
    if nodes is not None:
        read_node_table(read_bytes(Path(nodes)), str(nodes), draft)
    return assemble(name, draft)


def is_named(text: str) -> bool:
    """Whether the text is the name of a network, as opposed to a path."""
    return text.lower() in BUNDLED or text.lower().startswith(hub.PREFIX)


def misspelt_name(text: str) -> str | None:
    """A message for a text that is no file, if it looks meant as the name of a network."""
    if Path(text).suffix:
        return None
    if match := closest(text, BUNDLED):
        return f"{text}: no such file or network; did you mean {match}?"
    return (
        f"{text}: no such file or network; give a file with its extension, "
        f"{', '.join(BUNDLED)} or {hub.PREFIX}GROUP/NAME"
    )
