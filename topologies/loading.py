"""Finds a topology by name or path, and picks its reader by what the file holds."""

from pathlib import Path

from detsfc.errors import InputError
from detsfc.reading.suggestion import closest
from detsfc.reading.text import decode, is_present, read_bytes
from detsfc.reading.workbook import is_workbook
from detsfc.topologies.readers import hub
from detsfc.topologies.readers.assembly import assemble
from detsfc.topologies.readers.draft import Draft
from detsfc.topologies.readers.edge_list import read_edge_list
from detsfc.topologies.readers.gml import is_gml, read_gml
from detsfc.topologies.readers.graphml import declared_encoding, read_graphml
from detsfc.topologies.readers.node_link import read_json
from detsfc.topology import Topology

BUNDLED = {"metro52": Path(__file__).with_name("metro52.json")}


def load_topology(name_or_path: str | Path) -> Topology:
    """The network ``metro52``, ``topohub:GROUP/NAME``, or the one in a file.

    Reads GraphML, GML, node-link JSON, and edge lists as CSV or Excel. The result's ``notes``
    say what had to be assumed. Raises InputError, naming the place and the cause, for bad input.
    """
    text = str(name_or_path)
    if text.lower().startswith(hub.PREFIX):
        key, file = hub.find(text)
        return assemble(key, hub.read_topohub(key, file))
    path = BUNDLED.get(text.lower(), Path(text))
    if not is_present(path) and (hint := misspelt_name(text)):
        raise InputError(hint)
    name = path.stem.encode(errors="replace").decode()
    return assemble(name, _read(read_bytes(path), str(path), path.suffix.lower()))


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


def _read(data: bytes, where: str, suffix: str) -> Draft:
    if is_workbook(data, where):
        return read_edge_list(data, where)
    text = decode(data, where, declared_encoding(data))
    start = text.lstrip()[0]
    if start == "<" and (suffix != ".csv" or "<graphml" in text[:2000]):
        return read_graphml(text, where)
    if start == "{" or suffix == ".json":
        return read_json(text, where)
    if is_gml(text) or suffix == ".gml":
        return read_gml(text, where)
    if suffix == ".graphml":
        return read_graphml(text, where)
    return read_edge_list(data, where)
