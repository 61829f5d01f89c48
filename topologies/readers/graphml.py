"""Reads GraphML, with the labels and positions that yEd adds.

networkx's reader merges nodes that share an id, makes a new node of a misspelt end, and gives
no line numbers, so this one works on the XML parser's events.
"""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from detsfc.errors import InputError
from detsfc.reading.suggestion import quote
from detsfc.reading.text import OtherFormatError
from detsfc.topologies.readers.draft import Draft

# The parser takes no lone surrogates, so undecoded bytes pass through it as private characters.
_HIDE = {0xDC00 + byte: 0x10FE00 + byte for byte in range(256)}
_REVEAL = {hidden: byte for byte, hidden in _HIDE.items()}
_MAX_DEPTH = 100


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    data: dict[str, object] = field(default_factory=dict)


def declared_encoding(data: bytes) -> str:
    """What the XML declaration names. One that is legible as ASCII cannot be UTF-16 or UTF-32."""
    found = re.match(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""", data[:400])
    return found[1].decode() if found and not found[1].lower().startswith(b"utf") else "utf-8"


def read_graphml(text: str, draft: Draft) -> None:
    body = text.lstrip()
    reader = _Reader(draft, text.count("\n", 0, len(text) - len(body)))
    try:
        reader.parser.Parse(body if body.isascii() else body.translate(_HIDE), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise reader.error(f"this is not valid XML ({cause})") from None


class _Reader:
    def __init__(self, draft: Draft, skipped_lines: int) -> None:
        self.draft = draft
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = lambda text: self._open[-1].text.append(text)
        self.parser.EntityDeclHandler = self._refuse_entity
        self._skipped_lines = skipped_lines
        self._open: list[_Element] = []
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, object]] = {"node": {}, "edge": {}}
        self._graphs = 0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.draft.where}, line {self._line()}: {cause}")

    def _line(self) -> int:
        return self.parser.CurrentLineNumber + self._skipped_lines

    def _refuse_entity(self, *_: object) -> None:
        raise self.error("the file defines XML entities, which are not read")

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(":")[2]
        if not self._open and tag != "graphml":
            cause = f"this is not GraphML, as it starts with {quote(f'<{tag}>')}"
            raise OtherFormatError(*self.error(cause).args)
        if len(self._open) == _MAX_DEPTH:
            raise self.error(f"nested deeper than {_MAX_DEPTH} levels")
        if tag == "hyperedge":
            raise self.error("a hyperedge is not a link; replace it by a node and edges")
        if tag == "graph" and len(self._open) == 1:
            self.draft.directed = attributes.get("edgedefault") == "directed"
            self._graphs += 1
            if self._graphs > 1:
                raise self.error("a second graph; keep one in a file")
        shown = {name: value.translate(_REVEAL) for name, value in attributes.items()}
        self._open.append(_Element(tag, shown, self._line()))
        if tag == "key":
            self._names[shown.get("id", "")] = shown.get("attr.name", shown.get("id", ""))

    def _end(self, _: str) -> None:
        element = self._open.pop()
        tag, given, place = element.tag, element.attributes, f"line {element.line}"
        text = "".join(element.text).strip().translate(_REVEAL)
        if tag == "default" and self._open[-1].tag == "key":
            key = self._open[-1].attributes
            for kind, defaults in self._defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    defaults[self._names[key.get("id", "")]] = text
        elif tag == "data" and text:
            name = given.get("key", "")
            self._open[-1].data[self._names.get(name, name)] = text
        elif tag in ("NodeLabel", "Geometry"):
            self._add_drawing(element, text)
        elif tag == "node" and not _is_yed_group(element):
            self.draft.add_node(place, given.get("id"), self._values(element))
        elif tag == "graph":
            self.draft.note_whole(element.data.items())
        elif tag == "edge":
            ends = given.get("source"), given.get("target")
            self.draft.add_link(place, *ends, self._values(element))

    def _values(self, element: _Element) -> list[tuple[str, object]]:
        return list({**element.attributes, **self._defaults[element.tag], **element.data}.items())

    def _add_drawing(self, element: _Element, text: str) -> None:
        node = next((other for other in reversed(self._open) if other.tag == "node"), None)
        if node is None:
            return
        if element.tag == "NodeLabel" and text:
            node.data.setdefault("label", text)
        elif element.tag == "Geometry" and "x" in element.attributes and "y" in element.attributes:
            down = element.attributes["y"]
            node.data.setdefault("x", element.attributes["x"])
            node.data.setdefault("y", down[1:] if down.startswith("-") else f"-{down}")


def _is_yed_group(node: _Element) -> bool:
    """A box drawn around nodes, and no node itself."""
    return "yfiles.foldertype" in node.attributes
